import { getOrAdd } from "../../../common/maps.ts";
import type { Node } from "../../../model/cluster/nodes.ts";
import type { StartFault, TaskList } from "../../../protocol/facts.ts";
import type { Source } from "../../../protocol/findings.ts";
import { agree, taskNames } from "../../../words/phrases.ts";
import { startFaultText, startRemedy } from "../../../words/starts.ts";
import { sentences, text } from "../../../words/text.ts";
import type { Check, Context, Draft, Watcher, Wording } from "../../engine/check.ts";
import { listTasks, usersFrame } from "../../facts/names.ts";
import { countWorkers, type FailedStart, Starts, schedulerAt, subjectOf } from "../../facts/starts.ts";
import { Vacancies } from "../../facts/vacancies.ts";

interface Facts {
  fault: StartFault;
  workers: number;
  /** The tasks that were left with no worker at all. */
  stranded: TaskList;
  /** It was only slow to connect, and has registered since. */
  registered: boolean;
}

type Attempts = [FailedStart, ...FailedStart[]];

/** A finding that may still change. */
interface Open {
  attempts: Attempts;
  stranded: number[];
  start: number;
}

const hasRun = ({ node }: FailedStart) => node.statuses.some(({ status }) => status === "running");
const isConnecting = ({ fault }: FailedStart) => fault.kind === "unanswered" && !fault.gaveUp;

function watch(context: Context<Facts>): Watcher {
  const { model, report } = context;
  const [starts, vacancies] = [new Starts(model, context), new Vacancies(model)];
  const clusterLines = new Map<Node | undefined, Source>();
  const open = new Map<string, Open>();
  const groups = new Map<string, FailedStart[]>();
  /** How many of the failures have been put into groups. */
  let sorted = 0;

  /** A worker that was given a wrong address was presumably meant for the last scheduler before it. */
  const schedulerOf = ({ node, time }: FailedStart) =>
    schedulerAt(model, node.about?.scheduler) ??
    model.roster.schedulers.findLast(({ about }) => (about?.time ?? 0) <= time);

  const sourceOf = (first: FailedStart): Source | undefined => {
    const own = usersFrame(first.stack.filter(({ file }) => !file.startsWith("<")));
    if (own) return { file: own.file, line: own.line };
    return first.fault.kind === "unanswered" ? undefined : clusterLines.get(schedulerOf(first));
  };

  /** Whether another worker has been up since the last attempt. A script may try again with a new cluster. */
  const isServed = (attempts: Attempts, last: FailedStart) =>
    model.roster.incarnations.some(
      (worker) =>
        worker.joined &&
        (worker.end ?? model.now) > last.time &&
        (!worker.node || model.streams.firstRead(worker.node) !== undefined) &&
        !attempts.some((attempt) => attempt.worker === worker),
    );

  /** Tells whether the finding can still change. */
  const judge = (subject: string, entry: Open): boolean => {
    const { attempts } = entry;
    const [first, last] = [attempts[0], attempts.at(-1) ?? attempts[0]];
    const [scheduler, served] = [schedulerOf(last), isServed(attempts, last)];
    // `no-workers` tells of a wrong address itself, and comes first.
    const fatal = !served && first.fault.kind !== "unanswered";
    const vacancy = fatal && scheduler ? vacancies.of(scheduler) : undefined;
    if (vacancy) [entry.stranded, entry.start] = [vacancy.keys, Math.min(entry.start, vacancy.since)];
    const stranded = served ? [] : entry.stranded;
    const registered = attempts.every((attempt) => isConnecting(attempt) && hasRun(attempt));
    const draft: Draft<Facts> = {
      severity: registered ? "info" : fatal ? "error" : "warning",
      facts: {
        fault: last.fault,
        workers: countWorkers(attempts),
        stranded: listTasks(model, stranded),
        registered,
      },
      start: entry.start,
      moment: first.time,
      keys: stranded,
      workers: attempts.map(({ worker }) => worker),
      source: sourceOf(first),
      stack: first.stack,
      makesWork:
        !served && !isConnecting(last) && model.fates.firstStart === undefined ? "failed" : undefined,
    };
    const connecting = attempts.some((each) => isConnecting(each) && !hasRun(each) && !each.node.leaving());
    const active = connecting || (!served && !registered && scheduler?.leaving() === false);
    report(
      subject,
      draft,
      active ? null : Math.max(last.time, Math.min(model.now, scheduler?.closingAt ?? model.now)),
    );
    return active || fatal || draft.makesWork !== undefined;
  };

  const add = (failure: FailedStart) => {
    const subject = subjectOf(failure);
    const group = getOrAdd(groups, subject, () => []);
    const earlier = group.findIndex(
      ({ node, fault }) => node === failure.node && fault.kind === "unanswered",
    );
    group[earlier < 0 ? group.length : earlier] = failure;
    getOrAdd(open, subject, () => ({ attempts: group as Attempts, stranded: [], start: failure.time }));
  };

  return {
    ...starts.listeners,
    cluster({ node, file, line }) {
      if (file) clusterLines.set(model.roster.node(node), { file, line });
    },
    tick() {
      starts.update();
      for (const failure of [...starts.misdirected(), ...starts.failed.slice(sorted)]) add(failure);
      sorted = starts.failed.length;
      for (const [subject, entry] of open) if (!judge(subject, entry)) open.delete(subject);
    },
  };
}

function describe({ fault, workers, stranded, registered }: Facts): Wording {
  if (registered && fault.kind === "unanswered") {
    return {
      message: text`${agree(workers, "A worker was", `${workers} workers were`)} slow to register with the scheduler at ${fault.given}.`,
      advice: "Start the scheduler before its workers, so that they need not wait for it.",
    };
  }
  return {
    message: sentences(
      startFaultText(fault, workers),
      stranded.count > 0 && text`That leaves no worker for ${taskNames(stranded)}.`,
    ),
    advice: startRemedy(fault),
  };
}

export const workerStartFailed: Check<Facts> = {
  id: "worker-start-failed",
  title: "A worker could not start",
  docs: {
    group: "nodes",
    finds:
      "The error behind workers that never registered or that died as they started, once for all attempts: a script with no main guard, a preload or plugin that raises or crashes, a port or a name that is taken, a wrong address for the scheduler, or the death timeout.",
    ignores: "A worker that is closed while it starts, and one that waits for its scheduler to come up.",
    remedy:
      'Mend the error that it names. A script must make its cluster under `if __name__ == "__main__":`.',
    notes:
      "It is an error if the cluster is left with no worker, and otherwise a warning. Only processes that daskscope launched can tell why they did not start.",
  },
  causes: ["version-mismatch", "resource-exhausted"],
  detectors: [{ watch }],
  describe,
};
