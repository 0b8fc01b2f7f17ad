import { getOrAdd } from "../../../common/maps.ts";
import { SENT_SIGNALS } from "../../../model/cluster/signals.ts";
import type { Model } from "../../../model/model.ts";
import type { Ending, Oversize, Place, TaskList } from "../../../protocol/facts.ts";
import { SEVERITIES, type Severity } from "../../../protocol/findings.ts";
import type { Text } from "../../../protocol/text.ts";
import { endingText, LIMIT_ADVICE } from "../../../words/endings.ts";
import { count, formatTime } from "../../../words/format.ts";
import { oversizeAdvice, oversizeText } from "../../../words/oversize.ts";
import { agree, placeName, taskNames } from "../../../words/phrases.ts";
import { quote, sentences, text } from "../../../words/text.ts";
import type { Check, Context, Draft, Watcher, Wording } from "../../engine/check.ts";
import { DEATHS_LISTED, type Death, watchDeaths } from "../../facts/departures.ts";
import { bestPlace, listTasks } from "../../facts/names.ts";
import { oversizeOf } from "../../facts/oversize.ts";

/** Of the first death, but for the last two. */
interface Facts {
  worker: string;
  ending: Ending;
  oversize: Oversize | undefined;
  /** Undefined if the source does not show what was running. */
  running: TaskList | undefined;
  onlyAssigned: TaskList;
  /** The task whose own thread ended the process. */
  culprit: string | undefined;
  place: Place | undefined;
  deathCount: number;
  deaths: { time: number; worker: string }[];
}

/** Workers that ended in the same way while running the same prefixes make one finding. */
function subjectOf(model: Model, { ending, worker, culprit, running }: Death): string {
  const prefixes = new Set((culprit ? [culprit] : running).map((key) => model.tasks.prefixId(key)));
  return JSON.stringify([ending, [...prefixes].sort(), ending.how === "disconnected" && worker.id]);
}

/** A signal is also how workers are stopped once their work is done, so what it cost decides. */
function severityOf({ ending, assigned, killed, lost }: Death): Severity {
  if (ending.how !== "signal" || !ending.caught || killed.length + lost.length > 0) return "error";
  return assigned.length > 0 ? "warning" : "info";
}

function draftOf(model: Model, deaths: [Death, ...Death[]]): Draft<Facts> {
  const [{ worker, ending, running, assigned, culprit, stack, time }] = deaths;
  const runsKnown = running.length > 0 || (worker.node && model.has("runs"));
  // With no task running, it may have been killed while it fetched the inputs of one.
  const suspects = running.length === 0 && assigned.length === 1 ? assigned : running;
  const oversize =
    ending.how === "memory"
      ? suspects.map((key) => oversizeOf(model, key, ending.limit, false)).find(Boolean)
      : undefined;
  return {
    severity: SEVERITIES.find((each) => deaths.some((death) => severityOf(death) === each)) ?? "error",
    facts: {
      worker: worker.label,
      ending,
      oversize,
      running: runsKnown ? listTasks(model, running) : undefined,
      onlyAssigned: listTasks(
        model,
        assigned.filter((key) => !running.includes(key)),
      ),
      culprit: culprit ? model.keyText(culprit) : undefined,
      place: bestPlace(stack),
      deathCount: deaths.length,
      deaths: deaths
        .slice(0, DEATHS_LISTED)
        .map((death) => ({ time: death.time, worker: death.worker.fullName })),
    },
    start: time,
    moment: Math.min(time, worker.node?.endedAt ?? time) - 0.001,
    keys: deaths.flatMap((death) => death.running),
    workers: deaths.map((death) => death.worker),
    stack,
  };
}

function watch({ model, report }: Context<Facts>): Watcher {
  const groups = new Map<string, Death[]>();
  return watchDeaths(model, (death) => {
    const subject = subjectOf(model, death);
    const deaths = getOrAdd(groups, subject, () => []);
    deaths.push(death);
    report(subject, draftOf(model, deaths as [Death]), death.time);
  });
}

function adviceOn({ ending, oversize, running, culprit, place }: Facts): string {
  if (oversize) return oversizeAdvice(oversize);
  if ("timeLimit" in ending) return LIMIT_ADVICE;
  if (ending.how === "memory")
    return "Give workers more memory or fewer threads, or make the running tasks smaller.";
  if (ending.how === "ttl")
    return "Its event loop was blocked or its machine was unreachable. Look for a call that keeps the GIL, or raise distributed.scheduler.worker-ttl.";
  if (ending.how === "disconnected")
    return "Look at its streams for why the comm closed, and at the network between the two.";
  if (ending.how === "closed")
    return "That is not one of the reasons for which Dask closes a worker on purpose. The end of the worker's log has the error behind it.";
  if (ending.how === "signal" && ending.caught)
    return "Something outside Dask told it to stop: look for an eviction, a pre-emption or a batch system's time limit. Retire a worker before you stop it, so that it hands over its results.";
  if (!culprit && place)
    return "That was on no task's own thread. Unpickling, plugins and async tasks all run beside those.";
  const fromOutside =
    ending.how === "vanished" || (ending.how === "signal" && SENT_SIGNALS.has(ending.signal));
  if (!culprit && fromOutside)
    return "Something outside Dask ended it: look for the kernel's out-of-memory killer, or a job scheduler's limit.";
  return running?.count
    ? "Run that task's function on its own to see why it ends the process."
    : "Look at the end of its log, and at its plugins and preloads.";
}

function runningText(running: TaskList | undefined): Text | string {
  if (!running) return "";
  return running.count > 0 ? text` while running ${taskNames(running)}` : ", with no task running";
}

function describe(facts: Facts): Wording {
  const { worker, ending, running, onlyAssigned, culprit, place, deathCount, deaths } = facts;
  return {
    message: sentences(
      text`${worker} ${endingText(ending)}${runningText(running)}.`,
      culprit
        ? text`The thread of ${quote(culprit)} ended it, in ${placeName(place)}.`
        : place && `It ended in ${placeName(place)}.`,
      facts.oversize && oversizeText(facts.oversize),
      onlyAssigned.count > 0 &&
        text`${taskNames(onlyAssigned)} ${agree(onlyAssigned, "was", "were")} only assigned to it.`,
      deathCount > 1 && `${count(deathCount - 1, "more worker")} ended the same way.`,
    ),
    advice: adviceOn(facts),
    evidence: deaths.map((death) => `${formatTime(death.time)}: ${death.worker} ${endingText(ending)}.`),
  };
}

export const workerDied: Check<Facts> = {
  id: "worker-died",
  title: "A worker died",
  docs: {
    group: "nodes",
    finds:
      "A worker ended by a signal, an exit code, its memory limit, the worker TTL or a lost connection, or closed for a reason that is not one of Dask's planned ones, such as an error in its heartbeat. It tells the tasks that were running from those that were only assigned.",
    ignores: "Retirement, restarts and shutdown.",
    remedy:
      "For memory, use smaller tasks or fewer threads. For a crash, run the task's function on its own.",
    notes:
      "`dask worker` closes in good order on SIGTERM or SIGINT, as in an eviction. That is an error if a task gets `KilledWorker` or data is lost, a warning if the worker had tasks, and otherwise a note.",
  },
  causes: [
    "time-limit",
    "work-interrupted",
    "poison-task",
    "resource-exhausted",
    "handler-error",
    "unreadable-message",
    "worker-failed-hard",
    "memory-leak",
    "loop-stalled",
    "version-mismatch",
    "worker-start-failed",
  ],
  detectors: [{ watch }],
  describe,
};
