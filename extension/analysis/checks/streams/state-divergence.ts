import { getOrAdd, mapValues } from "../../../common/maps.ts";
import type { Incarnation } from "../../../model/cluster/nodes.ts";
import type { Model } from "../../../model/model.ts";
import type { TaskList } from "../../../protocol/facts.ts";
import { formatDuration } from "../../../words/format.ts";
import { agree, REPORT_IT, taskNames } from "../../../words/phrases.ts";
import { sentences, text } from "../../../words/text.ts";
import type { Check, Context, Draft, Watcher, Wording } from "../../engine/check.ts";
import { listTasks } from "../../facts/names.ts";

interface Disagreement {
  onScheduler: string;
  /** Whether the scheduler has it on this very worker. */
  placedHere: boolean;
  /** Empty if the worker does not know the task. */
  onWorker: string;
}

interface Facts extends Disagreement {
  tasks: TaskList;
  worker: string;
  seconds: number | undefined;
}

interface Group {
  worker: Incarnation;
  disagreement: Disagreement;
  since: number;
  keys: number[];
}

/** A worker's states in which it is not working towards a task, and those in which it is. */
const DONE_WITH = new Set(["", "memory", "error", "released", "cancelled", "rescheduled"]);
const WORKING = new Set(["waiting", "ready", "constrained", "executing", "long-running"]);

function disagreementOn(model: Model, worker: Incarnation, key: number): Disagreement | undefined {
  const { scheduler, node } = worker;
  if (!scheduler || !node || worker.end !== undefined) return undefined;
  const row = scheduler.states.get(key);
  const onScheduler = model.history.stateOf(row) || "forgotten";
  const onWorker = model.history.stateOf(node.states.get(key));
  if (onScheduler === "processing" && model.workerOfRow(row) === worker)
    return DONE_WITH.has(onWorker) ? { onScheduler, placedHere: true, onWorker } : undefined;
  if (onScheduler === "memory" && onWorker !== "memory" && scheduler.replicas.includes(key, worker.id))
    return { onScheduler, placedHere: true, onWorker };
  return WORKING.has(onWorker) ? { onScheduler, placedHere: false, onWorker } : undefined;
}

function draftOf(model: Model, { worker, disagreement, since, keys }: Group): Draft<Facts> {
  const facts = {
    ...disagreement,
    tasks: listTasks(model, keys),
    worker: worker.label,
    seconds: model.ageOf(since),
  };
  return { severity: "error", facts, start: since, keys, workers: [worker], storyUntil: model.now };
}

function watch({ model, delivered, responsive, setActive }: Context<Facts>): Watcher {
  const { history } = model;
  const suspects = new Map<Incarnation, Set<number>>();

  const hasHadTime = (worker: Incarnation, { onWorker }: Disagreement, since: number) => {
    // Messages may be on their way for as long as either end is too busy to read.
    if (!responsive(worker.node) || !responsive(worker.scheduler)) return false;
    // A worker that was busy while it was dumped may have forgotten the key, and its log entry too.
    const busyUntil = model.has("pulses") || onWorker ? since : (worker.node?.lastTransition ?? since);
    return delivered(Math.max(since, busyUntil), worker);
  };

  return {
    aged(row) {
      const [key, node] = [history.keyOf(row), model.roster.node(history.nodeOf(row))];
      if (history.stateOf(row) === "forgotten" && node.role === "scheduler") return;
      const worker = model.workerOfRow(row);
      if (worker && disagreementOn(model, worker, key)) getOrAdd(suspects, worker, () => new Set()).add(key);
    },
    tick() {
      const groups = new Map<string, Group>();
      for (const [worker, keys] of suspects) {
        for (const key of keys) {
          const disagreement = disagreementOn(model, worker, key);
          const since = history.timeOf(history.lastOfKey.get(key));
          if (!disagreement) keys.delete(key);
          else if (hasHadTime(worker, disagreement, since)) {
            const subject = `${worker.id} ${JSON.stringify(disagreement)}`;
            getOrAdd(groups, subject, () => ({ worker, disagreement, since, keys: [] })).keys.push(key);
          }
        }
        if (keys.size === 0) suspects.delete(worker);
      }
      setActive(mapValues(groups, (group) => draftOf(model, group)));
    },
  };
}

function beliefText({ onScheduler, placedHere, worker }: Facts): string {
  if (placedHere) return `${onScheduler === "memory" ? "in memory" : "processing"} on ${worker}`;
  return onScheduler === "processing" ? "processing on another worker" : onScheduler;
}

function describe(facts: Facts): Wording {
  const { tasks, worker, onWorker, seconds } = facts;
  const them = agree(tasks, "it", "them");
  const there = onWorker ? `has ${them} in state ${onWorker}` : `does not know ${them}`;
  return {
    message: sentences(
      text`The scheduler has ${taskNames(tasks)} ${beliefText(facts)}, but ${worker} ${there}.`,
      seconds !== undefined &&
        `They have disagreed for ${formatDuration(seconds)}, longer than any message takes.`,
    ),
    advice: `A message between them was lost or never sent. Restarting ${worker} makes the scheduler forget what it believed. ${REPORT_IT}`,
  };
}

export const stateDivergence: Check<Facts> = {
  id: "state-divergence",
  title: "The scheduler and a worker disagree",
  docs: {
    group: "streams",
    finds: "A task or a replica on which the scheduler and a worker go on disagreeing.",
    ignores: "Messages that are behind a backlog, or that an event loop is too busy to read.",
    remedy: "Restart the worker, so that the scheduler forgets what it believed about it.",
  },
  causes: ["dead-sender", "handler-error", "messages-lost", "duplicate-worker-identity"],
  detectors: [{ needs: ["states", "every-event"], watch }],
  describe,
};
