import { getOrAdd } from "../../../common/maps.ts";
import { PENDING } from "../../../model/cluster/fates.ts";
import type { Node } from "../../../model/cluster/nodes.ts";
import type { Model } from "../../../model/model.ts";
import type { TaskList } from "../../../protocol/facts.ts";
import type { Source } from "../../../protocol/findings.ts";
import type { Text } from "../../../protocol/text.ts";
import { LIMIT_ADVICE, limitText } from "../../../words/endings.ts";
import { count, formatDuration, formatTime } from "../../../words/format.ts";
import { agree, atSource, taskNames } from "../../../words/phrases.ts";
import { quote, sentences, text } from "../../../words/text.ts";
import type { Check, Context, Draft, Watcher, Wording } from "../../engine/check.ts";
import { givenUpAt, keptFor, watchAbandoned } from "../../facts/abandoned.ts";
import { DEATHS_LISTED } from "../../facts/departures.ts";
import { type Leaving, watchInterruptions } from "../../facts/interruptions.ts";
import { Losses, TOGETHER_SECONDS } from "../../facts/losses.ts";
import { listTasks } from "../../facts/names.ts";
import { workersAt } from "../../facts/restrictions.ts";

interface WorkersLeft {
  kind: "workers-left";
  leaving: Leaving;
  workers: number;
  /** The tasks that lost their work most often, and how often. */
  tasks: TaskList;
  times: number;
  lostSeconds: number;
  /** Whether some task is likely to lose its work again. */
  recurs: boolean;
  /** How many finished results had to be computed again. */
  recomputed: number;
  killed: TaskList;
  /** The tasks that wait with no worker left. */
  stranded: TaskList;
  submitted: Source | null;
  departures: { time: number; worker: string; running: TaskList }[];
}

interface WaitEnded {
  kind: "wait-ended";
  tasks: TaskList;
  /** The exception that ended the wait. Without one, the run was stopped. */
  error: string | undefined;
  seconds: number;
  submitted: Source | null;
}

type Facts = WorkersLeft | WaitEnded;

/** A task that lost its work this often is worth a warning even once it has finished. */
const TOO_OFTEN = 3;
/** A successor gets this share of the patience to start. */
const SHARE_FOR_A_SUCCESSOR = 1.5;

function draftOf(model: Model, losses: Losses): Draft<Facts> {
  const { all, latest, worst, times, killed, stranded, restarting } = losses;
  const keys = new Set([...worst, ...killed, ...stranded, ...losses.byKey.keys()]);
  const [first = 0] = keys;
  const workers = new Set([...all, latest].map(({ worker }) => worker));
  const worrying = stranded.length > 0 || restarting.size > 0 || times >= TOO_OFTEN;
  return {
    severity: killed.length > 0 ? "error" : worrying ? "warning" : "info",
    facts: {
      kind: "workers-left",
      leaving: latest.leaving,
      workers: workers.size,
      tasks: listTasks(model, worst),
      times,
      lostSeconds: losses.seconds,
      recurs: restarting.size > 0 || times > 1,
      recomputed: losses.recomputed,
      killed: listTasks(model, killed),
      stranded: listTasks(model, stranded),
      submitted: model.tasks.sourceOf(first),
      departures: all.slice(0, DEATHS_LISTED).map(({ time, worker, cutShort }) => ({
        time,
        worker: worker.label,
        running: listTasks(
          model,
          cutShort.map(({ key }) => key),
        ),
      })),
    },
    start: (all[0] ?? latest).time,
    moment: latest.time - 0.001,
    keys,
    workers: [...workers],
  };
}

/** Whether no worker is left, and none is on its way. A nanny that is still open is starting one. */
function isDeserted(model: Model, scheduler: Node, since: number): boolean {
  const isStarting = (node: Node) =>
    !node.leaving() && (node.role === "nanny" || (node.role === "worker" && !node.incarnation?.joined));
  const successor = [...scheduler.incarnations.values()].some(({ start }) => start > since);
  return (
    !successor && workersAt(model, scheduler, model.now).length === 0 && !model.roster.nodes.some(isStarting)
  );
}

function watchWorkers({ model, lasted, patience, report }: Context<Facts>): Watcher {
  const groups = new Map<string, Losses>();
  const [changed, reported] = [new Set<Losses>(), new Set<Losses>()];
  const isPending = (row: number) => PENDING.has(model.history.stateOf(row));

  /** Only work that was there when the last worker left is stranded by that. */
  const strandedBy = ({ latest: { worker, time }, byKey, stranded }: Losses): number[] => {
    const { scheduler } = worker;
    if (!scheduler || scheduler.leaving() || !lasted(time, SHARE_FOR_A_SUCCESSOR)) return [];
    const wasLast = workersAt(model, scheduler, time + TOGETHER_SECONDS).length === 0;
    if (!wasLast || !isDeserted(model, scheduler, time)) return [];
    if (stranded.some((key) => isPending(scheduler.states.get(key)))) return stranded;
    return [...scheduler.states.keys(isPending)].filter(
      (key) => byKey.has(key) || model.fates.pendingSince(key) <= time,
    );
  };

  const review = (subject: string, losses: Losses) => {
    const { restarting, latest } = losses;
    const { scheduler } = latest.worker;
    for (const key of restarting) {
      if (model.fates.of(key, model.now) !== "finished" || isPending(scheduler?.states.get(key) ?? 0))
        continue;
      restarting.delete(key);
      changed.add(losses);
    }
    const stranded = strandedBy(losses);
    // Work that is given up while it is stranded stays so. Only a new worker mends that.
    const mended =
      losses.stranded.length > 0 && scheduler && workersAt(model, scheduler, model.now).length > 0;
    if (mended || (stranded.length > 0 && stranded !== losses.stranded)) {
      losses.stranded = stranded;
      changed.add(losses);
    }
    if (!changed.delete(losses)) return;
    const draft = draftOf(model, losses);
    if (draft.severity === "info" && losses.seconds < patience && !reported.has(losses)) return;
    reported.add(losses);
    const goesOn = losses.stranded.length > 0 || [...restarting].some((key) => !losses.killed.includes(key));
    report(subject, draft, goesOn ? null : model.now);
  };

  const watcher = watchInterruptions(model, (interruption) => {
    const subject = `${interruption.worker.scheduler?.id} ${interruption.leaving.why}`;
    const losses = getOrAdd(groups, subject, () => new Losses(interruption));
    losses.add(interruption);
    changed.add(losses);
  });
  return {
    ...watcher,
    tick() {
      watcher.tick?.();
      for (const [subject, losses] of groups) review(subject, losses);
    },
  };
}

function watchWaits({ model, explained, report }: Context<Facts>): Watcher {
  const abandoned: number[] = [];
  return watchAbandoned(model, (how, keys) => {
    const [key = 0] = keys;
    const time = givenUpAt(model, key);
    if (how !== "interrupted" || model.fates.anyFailed || explained(time - TOGETHER_SECONDS)) return;
    for (const each of keys) abandoned.push(each);
    const [first = key] = abandoned;
    const facts: Facts = {
      kind: "wait-ended",
      tasks: listTasks(model, abandoned),
      error: model.fates.releases.get(first)?.error,
      seconds: keptFor(model, first),
      submitted: model.tasks.sourceOf(first),
    };
    report("", { severity: "info", facts, start: time, moment: time - 0.001, keys: [...abandoned] });
  });
}

/** `explained` knows only of other checks, so the two watchers share what this one has found. */
function watch(context: Context<Facts>): Watcher {
  const warnedUntil = new Map<string, number>();
  const workers = watchWorkers({
    ...context,
    report(subject, draft, end) {
      if (draft.severity === "info") warnedUntil.delete(subject);
      else warnedUntil.set(subject, end ?? Number.POSITIVE_INFINITY);
      context.report(subject, draft, end);
    },
  });
  const waits = watchWaits({
    ...context,
    explained: (since) => context.explained(since) || [...warnedUntil.values()].some((end) => end >= since),
  });
  return {
    ...workers,
    ...waits,
    transition(event) {
      workers.transition?.(event);
      waits.transition?.(event);
    },
    tick() {
      workers.tick?.();
      waits.tick?.();
    },
  };
}

function leavingText(leaving: Leaving, workers: number): string {
  const [who, was] = [count(workers, "worker"), agree(workers, "was", "were")];
  switch (leaving.why) {
    case "lifetime": {
      const length = leaving.seconds > 0 ? ` of ${formatDuration(leaving.seconds)}` : "";
      return `${who} reached ${agree(workers, "its", "their")} lifetime${length}`;
    }
    case "sigterm":
      return `${who} ${was} sent SIGTERM, as by a batch system's time limit or by pre-emption`;
    case "time-limit":
      return `${who} reached ${workers > 1 ? "their time limit, the last at " : ""}${limitText(leaving.limit)}`;
    case "retired":
      return `${who} ${was} retired, as when a cluster scales down`;
    case "closed":
      return `${who} ${was} closed${leaving.reason ? ` (${leaving.reason})` : ""}`;
  }
}

function adviceOn({ leaving, stranded, recurs, killed, submitted }: WorkersLeft): Text {
  const shorter = `split the work submitted${atSource(submitted)} into shorter tasks`;
  const onlyStranded = stranded.count > 0 && !recurs;
  const remedies = {
    lifetime: onlyStranded
      ? "Add --lifetime-restart, or let cluster.adapt() replace the workers that leave."
      : `Dask does not wait for a running task when a lifetime ends. Raise --lifetime well above your longest task, or ${shorter}.`,
    sigterm: `Ask for a longer time limit or for machines that are not pre-empted, or ${shorter}. A --lifetime just under the limit lets a worker hand over its results, and cluster.adapt() replaces it.`,
    "time-limit": LIMIT_ADVICE,
    retired: `Dask does not wait for the running tasks of a worker that it retires. Scale down once the work is done, give cluster.adapt() a higher minimum or wait_count, or ${shorter}.`,
    closed: "Look for what closes or restarts the workers, and let it wait until their tasks are done.",
  };
  return sentences(
    remedies[leaving.why],
    killed.count > 0 &&
      "Dask counts each such exit against distributed.scheduler.allowed-failures, so raise that too.",
  );
}

function describeWorkersLeft(facts: WorkersLeft): Wording {
  const { leaving, workers, tasks, times, lostSeconds, recomputed, killed, stranded } = facts;
  const cause = leavingText(leaving, workers);
  const lost = [
    lostSeconds > 0 && `${formatDuration(lostSeconds)} of running time`,
    recomputed > 0 && count(recomputed, "finished result"),
  ].filter(Boolean);
  return {
    message: sentences(
      times > 1
        ? text`${taskNames(tasks)} lost ${agree(tasks, "its", "their")} work ${count(times, "time")}, because ${cause}.`
        : text`${cause}${tasks.count > 0 ? text`, which set back ${taskNames(tasks)}` : ""}.`,
      times === 1 &&
        facts.recurs &&
        "A task ran for that whole life without finishing, so it will start over on every worker.",
      lost.length > 0 && `That cost ${lost.join(" and ")}.`,
      killed.count > 0 &&
        text`${taskNames(killed)} got KilledWorker for it, through no fault of ${agree(killed, "its", "their")} own.`,
      stranded.count > 0 && text`No worker is left for ${taskNames(stranded)}.`,
    ),
    advice: adviceOn(facts),
    evidence: facts.departures.map(
      ({ time, worker, running }) =>
        text`${formatTime(time)}: ${worker} left${running.count > 0 ? text` while running ${taskNames(running)}` : ""}.`,
    ),
  };
}

function describeWaitEnded({ tasks, error, seconds, submitted }: WaitEnded): Wording {
  const after = `after ${formatDuration(seconds)}`;
  return {
    message: error
      ? text`${quote(error)} ended the wait for ${taskNames(tasks)} ${after}, before the work was done.`
      : text`The run was stopped ${after}, before ${taskNames(tasks)} had finished.`,
    advice: `No check had found a fault by then. If the work submitted${atSource(submitted)} was only slow, give it more time or more workers.`,
  };
}

export const workInterrupted: Check<Facts> = {
  id: "work-interrupted",
  title: "Work is lost because workers leave, or the job is interrupted",
  docs: {
    group: "nodes",
    finds:
      "Work that is lost because workers leave in an orderly way: at the end of a `--lifetime`, on SIGTERM from a batch system, or when the cluster scales down. It is a warning when a task starts over twice, outlasts a whole lifetime, or no worker is left for the work, and an error when a task gets `KilledWorker` for it.",
    ignores: "A retirement that loses little or nothing, and a cluster that is closing.",
    remedy:
      "Let workers live longer than the longest task, or split that task. Replace the workers that leave.",
    notes:
      "A task that is redone once is at most a note. So is a job that Ctrl+C, a timeout or **Stop** ended while nothing was wrong with it.",
  },
  causes: ["time-limit", "version-mismatch"],
  detectors: [{ needs: ["runs"], watch }],
  describe: (facts) =>
    facts.kind === "workers-left" ? describeWorkersLeft(facts) : describeWaitEnded(facts),
};
