import { endingOf } from "../../../model/cluster/endings.ts";
import type { Incarnation, Node } from "../../../model/cluster/nodes.ts";
import type { EventOf } from "../../../protocol/events.ts";
import type { Ending, StartFault, TaskList } from "../../../protocol/facts.ts";
import type { Severity, Source } from "../../../protocol/findings.ts";
import type { Text } from "../../../protocol/text.ts";
import { endingText } from "../../../words/endings.ts";
import { count, formatTime } from "../../../words/format.ts";
import { agree, forDuration, taskNames, waitersSentence } from "../../../words/phrases.ts";
import { startFaultText, startRemedy } from "../../../words/starts.ts";
import { quote, sentences, text } from "../../../words/text.ts";
import type { Check, Context, Draft, Watcher, Wording } from "../../engine/check.ts";
import { listTasks, listWaiters } from "../../facts/names.ts";
import { countWorkers, type FailedStart, Starts, schedulerAt, subjectOf } from "../../facts/starts.ts";
import { goneFrom, presentOn, Vacancies } from "../../facts/vacancies.ts";

interface Facts {
  /** What waits: tasks, a call of `wait_for_workers`, or the call that makes the cluster. */
  kind: "tasks" | "call" | "start";
  tasks: TaskList;
  waiters: TaskList;
  wanted: number;
  present: number;
  seconds: number | undefined;
  scheduler: string;
  failed: { fault: StartFault; workers: number } | undefined;
  /** How many workers are starting, or have been asked for by the cluster object. */
  expected: number;
  gone: { count: number; last: string; ending: Ending | undefined; time: number } | undefined;
  /** The source does not show the workers that have left. */
  pastUnknown?: boolean;
  /** The workers came in the end. */
  arrived: boolean;
}

/** Workers take time to start. Unless one is known to have failed, the wait counts after this many times the patience. */
const WAITING_PATIENCES = 2;
/** While workers are expected, it is only a note for this many times the patience. */
const EXPECTED_PATIENCES = 12;
/** Workers that left within this many seconds of the last one count as having left with it. */
const TOGETHER_SECONDS = 30;

interface Shortage {
  kind: Facts["kind"];
  since: number;
  keys: number[];
  wanted: number;
  call?: Source;
}

/** One wait, from when it has lasted. It is not shown while workers are visibly on their way. */
interface Episode {
  subject: string;
  draft: Draft<Facts>;
  shown: boolean;
}

function watch(context: Context<Facts>): Watcher {
  const { model, lasted, responsive, report } = context;
  const [starts, vacancies] = [new Starts(model, context), new Vacancies(model)];
  const clusters = new Map<Node, EventOf<"cluster">>();
  /** The calls of `wait_for_workers` that have not returned, by node. */
  const calls = new Map<number, EventOf<"awaiting-workers">>();
  const reported = new Map<Node, Episode>();
  /** Waits that were given up before any task was submitted. The script may yet go on with the workers that it has. */
  let abandoned: (Episode & { end: number | null })[] = [];

  const shortageOn = (scheduler: Node): Shortage | undefined => {
    const vacancy = vacancies.of(scheduler);
    if (vacancy) return { ...vacancy, kind: "tasks", wanted: 1 };
    const cluster = clusters.get(scheduler);
    // If the first workers fail, `worker-start-failed` says all that there is to say.
    const start = cluster?.starting && !starts.anyTrouble && { ...cluster, count: cluster.requested };
    const call =
      start || [...calls.values()].find((each) => schedulerAt(model, each.scheduler) === scheduler);
    if (!call || scheduler.leaving()) return undefined;
    const present = presentOn(scheduler);
    if (present.length >= call.count) return undefined;
    // Each worker that joins is progress, until the wait has been reported.
    const since =
      reported.get(scheduler)?.draft.start ?? Math.max(call.time, present.at(-1)?.joined?.time ?? 0);
    return { kind: start ? "start" : "call", since, keys: [], wanted: call.count, call };
  };

  /** The attempts that failed in the same way as the latest. Those from before a worker last left are out of date. */
  const failuresOn = (scheduler: Node, lastGone: Incarnation | undefined): FailedStart[] => {
    const after = Math.max(scheduler.about?.time ?? 0, lastGone?.start ?? 0);
    const all = [...starts.failed, ...starts.misdirected()].filter(
      ({ node, time }) =>
        time >= after && (schedulerAt(model, node.about?.scheduler) ?? scheduler) === scheduler,
    );
    const latest = all.at(-1);
    return all.filter((failure) => latest && subjectOf(failure) === subjectOf(latest));
  };

  const severityOf = ({ failed, expected, gone }: Facts, since: number): Severity => {
    if (failed) return "error";
    if (expected > 0 && !lasted(since, EXPECTED_PATIENCES)) return "info";
    return gone && gone.ending?.how !== "planned" && expected === 0 ? "error" : "warning";
  };

  const draftOf = (
    scheduler: Node,
    { kind, since, keys, wanted, call }: Shortage,
  ): Draft<Facts> | undefined => {
    const gone = goneFrom(scheduler);
    const [last] = gone;
    const failures = failuresOn(scheduler, last);
    const [failure] = failures;
    if (!failure && !lasted(since, WAITING_PATIENCES)) return undefined;
    const present = presentOn(scheduler).length;
    const lately = gone.filter(({ end = 0 }) => (last?.end ?? 0) - end <= TOGETHER_SECONDS);
    // A cluster object goes on listing a worker that has died until its own timeout.
    const died = lately.filter((worker) => endingOf(model, worker)?.how !== "planned").length;
    const facts: Facts = {
      kind,
      tasks: listTasks(model, keys),
      waiters: listWaiters(model, scheduler, keys),
      wanted,
      present,
      seconds: model.ageOf(since),
      scheduler: scheduler.about?.address ?? "",
      failed: failure && { fault: failure.fault, workers: countWorkers(failures) },
      expected: Math.max(
        starts.onTheirWay(scheduler),
        (clusters.get(scheduler)?.requested ?? 0) - present - died,
      ),
      gone: last && {
        count: gone.length,
        last: last.label,
        ending: endingOf(model, last),
        time: last.end ?? since,
      },
      ...(model.has("snapshot") && { pastUnknown: true }),
      arrived: false,
    };
    const failedWorkers = failures.flatMap(({ fault, worker }) =>
      fault.kind === "unanswered" ? [] : [worker],
    );
    return {
      severity: severityOf(facts, since),
      facts,
      start: since,
      keys,
      workers: [...lately, ...failedWorkers],
      source: call?.file ? { file: call.file, line: call.line } : undefined,
      makesWork: call && model.fates.firstStart === undefined ? "unfinished" : undefined,
    };
  };

  /** If the workers came, the wait was only slow. If they did not, it was no mere note. */
  const conclude = (scheduler: Node, { subject, draft, shown }: Episode, end: number | null) => {
    const { wanted, present } = draft.facts;
    const isNew = (worker: Incarnation) =>
      (worker.joined?.time ?? 0) > draft.start && !draft.workers?.includes(worker);
    const newcomers = [...scheduler.incarnations.values()].filter(isNew).length;
    const arrived =
      newcomers > 0 && Math.max(presentOn(scheduler).length, present === 0 ? newcomers : 0) >= wanted;
    // A cluster of batch jobs has started once they are submitted, which is before any worker joins.
    const started =
      !clusters.get(scheduler)?.starting && !scheduler.leaving() && model.stoppingAt === undefined;
    const superseded = draft.facts.kind === "start" && (starts.anyTrouble || started);
    if (!shown && (arrived || superseded)) return;
    const final: Draft<Facts> =
      arrived || superseded
        ? { ...draft, severity: "info", makesWork: undefined, facts: { ...draft.facts, arrived } }
        : { ...draft, severity: draft.severity === "info" ? "warning" : draft.severity };
    report(subject, final, end);
    if (final.makesWork) abandoned.push({ subject, draft: final, shown, end });
  };

  const look = (scheduler: Node) => {
    const [shortage, earlier] = [shortageOn(scheduler), reported.get(scheduler)];
    if (earlier && (!shortage || model.end)) {
      conclude(scheduler, earlier, shortage ? null : model.now);
      reported.delete(scheduler);
      return;
    }
    const draft = shortage && lasted(shortage.since) && responsive(scheduler) && draftOf(scheduler, shortage);
    if (!draft) return;
    const subject = earlier?.subject ?? `${scheduler.id} ${draft.start}`;
    const scalingUp = draft.severity === "info" && starts.onTheirWay(scheduler) > 0 && !starts.anySlow();
    const shown = earlier?.shown || !scalingUp;
    reported.set(scheduler, { subject, draft, shown });
    if (shown) report(subject, draft, null);
  };

  return {
    ...starts.listeners,
    cluster: (event) => clusters.set(model.roster.node(event.node), event),
    "awaiting-workers": (event) =>
      event.count > 0 ? calls.set(event.node, event) : calls.delete(event.node),
    tick() {
      starts.update();
      for (const scheduler of model.roster.schedulers) look(scheduler);
      if (model.fates.firstStart === undefined) return;
      for (const { subject, draft, end } of abandoned)
        report(subject, { ...draft, makesWork: undefined }, end);
      abandoned = [];
    },
  };
}

function waitSentence({ kind, tasks, wanted, present, seconds, arrived }: Facts): Text {
  const time = forDuration(seconds);
  if (kind === "tasks") {
    return arrived
      ? text`${taskNames(tasks)} waited${time} on a cluster with no worker, until one joined.`
      : text`${taskNames(tasks)} ${seconds === undefined ? agree(tasks, "waits", "wait") : agree(tasks, "has waited", "have waited")}${time} on a cluster that has no worker.`;
  }
  if (kind === "start") {
    return arrived
      ? text`The script waited${time} for its cluster's workers to start.`
      : text`The script has waited${time} for its cluster to start, which has ${present} of ${count(wanted, "worker")}.`;
  }
  const call = quote(`wait_for_workers(${wanted})`);
  if (arrived) return text`The client waited${time} in ${call}, until they had joined.`;
  return text`The client has waited${time} in ${call}, and the cluster has ${present === 0 ? "no worker" : `only ${present}`}.`;
}

function whereTheyAre({ failed, expected, gone, present, scheduler, pastUnknown }: Facts): Text | string {
  if (failed) return startFaultText(failed.fault, failed.workers);
  if (expected > 0)
    return `${count(expected, "worker")} ${agree(expected, "is", "are")} starting or ${agree(expected, "has", "have")} been asked for, and ${agree(expected, "has", "have")} not registered yet.`;
  if (gone) {
    const which =
      gone.count > 1 ? `Of the ${gone.count} that left, the last was ${gone.last}, which` : gone.last;
    return `${which} ${endingText(gone.ending)} at ${formatTime(gone.time)}, and none has taken its place.`;
  }
  if (pastUnknown)
    return `A dump does not show whether the scheduler at ${scheduler} has had any, or why they left.`;
  return `${present > 0 ? "No other worker" : "No worker"} has registered with the scheduler at ${scheduler}, and none is known to be starting.`;
}

function adviceOn({ failed, expected, gone, arrived, scheduler }: Facts): Text | string {
  if (failed) return startRemedy(failed.fault);
  if (arrived) return "To save that time, start the workers sooner, or keep a minimum of them running.";
  if (expected > 0)
    return "If they do not come, look at their logs, their preloads and plugins, and the queue of any system that starts them.";
  if (gone)
    return "Start new workers. A nanny replaces a worker that dies, and an adaptive cluster one that leaves.";
  return text`Start workers with ${quote("cluster.scale(n)")} or ${quote(`dask worker ${scheduler}`)}. If some were started, look in their logs for the address that they are trying.`;
}

function describe(facts: Facts): Wording {
  const { arrived, waiters, tasks } = facts;
  return {
    message: sentences(
      waitSentence(facts),
      !arrived && whereTheyAre(facts),
      !arrived && waitersSentence(waiters, tasks),
    ),
    advice: adviceOn(facts),
  };
}

export const noWorkers: Check<Facts> = {
  id: "no-workers",
  title: "Work waits for workers that do not come",
  docs: {
    group: "nodes",
    finds:
      "Tasks that wait on a cluster with no worker, and a script that waits, in `wait_for_workers` or in making its cluster, for more workers than come. It says what is known of the workers: the wrong address that they were given, why they could not start, or how the last one left.",
    ignores:
      "A cluster with no worker and no work, and a wait of less than twice the patience, unless a worker has failed to start.",
    remedy: "Start workers, and give them the scheduler's address.",
    notes:
      "While workers are starting, or the cluster object has asked for some, it is at most a note for the first 12 times the patience. It also becomes a note once the workers arrive.",
  },
  causes: [
    "worker-start-failed",
    "worker-died",
    "worker-failed-hard",
    "unreadable-message",
    "version-mismatch",
    "work-interrupted",
    "resource-exhausted",
  ],
  detectors: [{ needs: ["states"], watch }],
  describe,
};
