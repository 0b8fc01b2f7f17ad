import { getOrAdd } from "../../../common/maps.ts";
import type { Model } from "../../../model/model.ts";
import type { Suspects } from "../../../protocol/dumps.ts";
import type { Ending, Oversize, Place, TaskList } from "../../../protocol/facts.ts";
import type { Source } from "../../../protocol/findings.ts";
import { describeSuspects } from "../../../words/dumps.ts";
import { endingText } from "../../../words/endings.ts";
import { count, formatTime } from "../../../words/format.ts";
import { oversizeAdvice, oversizeText } from "../../../words/oversize.ts";
import { agree, atSource, inPlace, taskNames } from "../../../words/phrases.ts";
import { sentences, text } from "../../../words/text.ts";
import { suspectsInDump } from "../../dumps/suspects.ts";
import type { Check, Context, Draft, Watcher, Wording } from "../../engine/check.ts";
import { DEATHS_LISTED, type Death, watchDeaths } from "../../facts/departures.ts";
import { leavingOf } from "../../facts/interruptions.ts";
import { bestPlace, listTasks } from "../../facts/names.ts";
import { oversizeOf } from "../../facts/oversize.ts";

interface Facts {
  poison: TaskList;
  /** Whether they always ran together, so that any one of them may be the cause. */
  undecided: boolean;
  innocent: TaskList;
  ending: Ending;
  oversize: Oversize | undefined;
  place: Place | undefined;
  submitted: Source | null;
  deathCount: number;
  deaths: { time: number; worker: string; running: TaskList }[];
}

interface Group {
  poison: Set<number>;
  deaths: Set<Death>;
}

function draftOf(model: Model, group: Group, latest: Death, suspects: number[]): Draft<Facts> {
  const [poison, deaths] = [[...group.poison], [...group.deaths]];
  const innocent = new Set(deaths.flatMap(({ killed }) => killed).filter((key) => !group.poison.has(key)));
  const { ending } = latest;
  const oversize =
    ending.how === "memory"
      ? suspects.map((key) => oversizeOf(model, key, ending.limit, suspects.length === 1)).find(Boolean)
      : undefined;
  return {
    severity: "error",
    facts: {
      poison: listTasks(model, poison),
      undecided: suspects.length > 1,
      innocent: listTasks(model, innocent),
      ending,
      oversize,
      place: bestPlace(latest.stack),
      submitted: model.tasks.sourceOf(suspects[0] ?? 0),
      deathCount: deaths.length,
      deaths: deaths.slice(0, DEATHS_LISTED).map(({ time, worker, running }) => ({
        time,
        worker: worker.label,
        running: listTasks(model, running),
      })),
    },
    start: deaths[0]?.time ?? latest.time,
    moment: latest.time + 0.1, // once the scheduler has dealt with its tasks
    keys: poison,
    workers: deaths.map(({ worker }) => worker),
    stack: latest.stack,
  };
}

function watch({ model, report }: Context<Facts>): Watcher {
  const deathsOf = new Map<number, Death[]>();
  /** Findings are by prefix, and a task stays in the finding that first named it. */
  const subjects = new Map<number, string>();
  const groups = new Map<string, Group>();
  const hasFinished = (key: number) =>
    model.history.rowsOfKey(key).some((row) => model.history.stateOf(row) === "memory");

  /** On an attached cluster, a new worker can die before the probe is in it. */
  const mayHaveRun = ({ worker, running, assigned }: Death) =>
    worker.node || !model.has("runs")
      ? running
      : assigned.filter((key) => assigned.length === 1 || deathsOf.has(key));

  return watchDeaths(model, (death) => {
    const { ending } = death;
    const inGoodOrder = ending.how === "closed" || (ending.how === "signal" && ending.caught);
    if (ending.how === "disconnected" || inGoodOrder || leavingOf(model, death.worker)) return;
    const candidates = death.culprit ? [death.culprit] : mayHaveRun(death);
    for (const key of candidates) getOrAdd(deathsOf, key, () => []).push(death);
    const times = (key: number) => deathsOf.get(key)?.length ?? 0;
    const most = Math.max(0, ...candidates.map(times));
    const suspects = candidates.filter((key) => times(key) === most && !hasFinished(key));
    const [first] = suspects;
    // One death is enough only when the scheduler allows no second.
    if (first === undefined || (most < 2 && !(death.culprit && death.killed.includes(first)))) return;

    const subject =
      suspects.map((key) => subjects.get(key)).find(Boolean) ?? String(model.tasks.prefixId(first));
    const group = getOrAdd(groups, subject, (): Group => ({ poison: new Set(), deaths: new Set() }));
    for (const key of death.running) group.poison.delete(key);
    for (const key of suspects) {
      subjects.set(key, subject);
      group.poison.add(key);
      for (const each of deathsOf.get(key) ?? []) group.deaths.add(each);
    }
    report(subject, draftOf(model, group, death, suspects), death.time);
  });
}

function describe({
  poison,
  undecided,
  innocent,
  ending,
  oversize,
  place,
  submitted,
  deathCount,
  deaths,
}: Facts): Wording {
  const kills = undecided
    ? text`One of ${taskNames(poison)} kills its worker`
    : text`${taskNames(poison)} ${agree(poison, "kills its", "kill their")} worker`;
  const fix = ending.how === "memory" ? "It needs more memory than a worker has: split" : "Fix";
  return {
    message: sentences(
      text`${kills}${inPlace(place)}: ${count(deathCount, "worker")} ${endingText(ending, deathCount)} while running ${agree(poison, "it", "them")}.`,
      oversize && oversizeText(oversize),
      innocent.count > 0 &&
        text`${taskNames(innocent)} also got KilledWorker, but ${agree(innocent, "is innocent: it", "are innocent: they")} only shared the worker.`,
    ),
    advice: sentences(
      oversize ? oversizeAdvice(oversize) : `${fix} the task submitted${atSource(submitted)}.`,
      undecided && "With one thread per worker, the next run tells which it is.",
      "Raising allowed-failures only kills more workers.",
    ),
    evidence: deaths.map(
      ({ time, worker, running }) => text`${formatTime(time)}: ${worker} was running ${taskNames(running)}.`,
    ),
  };
}

export const poisonTask: Check<Facts | Suspects> = {
  id: "poison-task",
  title: "A task kills every worker that runs it",
  docs: {
    group: "nodes",
    finds:
      "The task that was running in several deaths, or whose own thread crashed or exited the process. It also lists the innocent tasks that got `KilledWorker`. For a memory kill it says why the task was too large, where the sizes of results show that: `compute()` joining everything on one worker, a partition far larger than its siblings, or a skewed key.",
    ignores: "A task that was running in only one death, and workers that were sent SIGTERM.",
    remedy: "Fix the task, or split it if it needs more memory than a worker has.",
    notes:
      "A dump or a log does not show which task was running, so there it lists all that got `KilledWorker`. A dump also gives a warning for an unfinished task whose `suspicious` count is 2 or more.",
  },
  causes: ["version-mismatch"],
  detectors: [{ watch }, suspectsInDump],
  describe: (facts) => ("kind" in facts ? describeSuspects(facts) : describe(facts)),
};
