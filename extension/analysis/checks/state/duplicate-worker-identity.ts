import type { Model } from "../../../model/model.ts";
import type { EventOf } from "../../../protocol/events.ts";
import type { TaskList } from "../../../protocol/facts.ts";
import { formatList, formatTime } from "../../../words/format.ts";
import { agree, REPORT_IT, taskNames, workerName } from "../../../words/phrases.ts";
import { sentences, text } from "../../../words/text.ts";
import type { Check, Context, Draft, Watcher, Wording } from "../../engine/check.ts";
import { listTasks } from "../../facts/names.ts";

interface Facts {
  tasks: TaskList;
  stale: string;
  leftAt: number | undefined;
  successor: { name: string; since: number | undefined } | undefined;
  /** The steal that moved one of the tasks to the stale object. */
  steal: { stimulus: string; victim: string | undefined; time: number } | undefined;
  /** The attributes that refer to the stale object. */
  referrers: string[];
}

type Audit = EventOf<"identity">;

function draftOf(model: Model, audit: Audit, found: Audit["staleWorkers"][number]): [number, Draft<Facts>][] {
  const [stale, registered] = [model.roster.of(audit, found.worker), model.roster.of(audit, found.successor)];
  const keys = found.keys.map((key) => model.keyId(key));
  if (!stale || (keys.length === 0 && !registered)) return [];
  const { steals } = model;
  const steal = [...steals.all((id) => steals.thief.get(id) === stale.id)].findLast(
    ({ outcome, key }) => outcome?.verdict === "confirm" && keys.includes(key),
  );
  // The successor may have left since, and the finding still names it.
  const successor =
    registered ??
    model.roster.incarnations.find(({ address, id }) => address === stale.address && id > stale.id);
  const draft: Draft<Facts> = {
    severity: keys.length > 0 ? "error" : "info",
    facts: {
      tasks: listTasks(model, keys),
      stale: stale.fullName,
      leftAt: stale.left?.time,
      successor: successor && {
        name: successor.fullName,
        since: model.has("durations") ? successor.start : undefined,
      },
      steal: steal && {
        stimulus: steal.request.stimulus,
        victim: steal.victim?.label,
        time: steal.outcome?.time ?? 0,
      },
      referrers: found.holders,
    },
    start: audit.time,
    keys,
    workers: [stale, successor],
    stack: audit.frames,
    storyUntil: model.now,
  };
  return [[stale.id, draft]];
}

function watch({ model, setActive }: Context<Facts>): Watcher {
  const byScheduler = new Map<number, [string, Draft<Facts>][]>();
  const harmful = new Set<number>();
  /** A note becomes the error once a task depends on the object. If that outlasts the task, it gets a new note. */
  const named = ([worker, draft]: [number, Draft<Facts>]): [string, Draft<Facts>] => {
    if (draft.severity === "error") harmful.add(worker);
    return [`${worker} ${draft.severity === "info" && harmful.has(worker) ? "afterwards" : ""}`, draft];
  };
  const publish = () => setActive(new Map([...byScheduler.values()].flat()));
  return {
    identity(audit) {
      byScheduler.set(
        audit.node,
        audit.staleWorkers.flatMap((found) => draftOf(model, audit, found)).map(named),
      );
      publish();
    },
    status({ node, status }) {
      if (status === "closed" && byScheduler.delete(node)) publish();
    },
  };
}

function successorSentence({ successor }: Facts): string {
  if (!successor) return "";
  const { name, since } = successor;
  return since === undefined
    ? `${name} now has its address.`
    : `${name} took its address at ${formatTime(since)}.`;
}

function describe(facts: Facts): Wording {
  const { tasks, stale, leftAt, steal, referrers } = facts;
  const which =
    leftAt === undefined ? "which is not the registered one" : `which left at ${formatTime(leftAt)}`;
  const evidence = [`The stale object is held by ${formatList(referrers, 10)}.`];
  if (tasks.count === 0) {
    return {
      message: sentences(
        `The WorkerState of ${stale}, ${which}, lingers in ${formatList(referrers)}.`,
        successorSentence(facts),
        "No task depends on it.",
      ),
      advice:
        "Nothing needs doing, unless that holder is your own plugin: it should let go in remove_worker.",
      evidence,
    };
  }
  const placed = referrers.includes("TaskState.processing_on") ? "processing on" : "held by";
  const cure = steal
    ? "distributed 2022.6.1 and later reschedule a steal whose thief was replaced."
    : REPORT_IT;
  return {
    message: sentences(
      text`${taskNames(tasks)} ${agree(tasks, "is", "are")} ${placed} a stale WorkerState: that of ${stale}, ${which}.`,
      successorSentence(facts),
      steal &&
        `Steal ${steal.stimulus} from ${workerName(steal.victim)} put it there at ${formatTime(steal.time)}.`,
      `It is held by ${formatList(referrers)}.`,
    ),
    advice: `The scheduler will not notice when that worker is gone, so the task can hang. Cancel it and submit it again. ${cure}`,
    evidence,
  };
}

export const duplicateWorkerIdentity: Check<Facts> = {
  id: "duplicate-worker-identity",
  title: "A stale WorkerState is still in use",
  docs: {
    group: "state",
    finds:
      "A task that the scheduler has on a `WorkerState` that is not the registered one. It names both incarnations, what refers to the stale one, and the steal that put the task there.",
    ignores:
      "A stale object that no task depends on gives a note, and only while another worker has its address.",
    remedy:
      "Cancel the task and submit it again. The steal that causes this is fixed in `distributed` 2022.6.1.",
  },
  detectors: [{ watch }],
  describe,
};
