/** A task's state at any moment, read back from its rows. */

import type { Event } from "../protocol/events.ts";
import type { Incarnation, Node } from "./cluster/nodes.ts";
import type { Model } from "./model.ts";

/** A time; or, to tell apart events that share a time, just after one row. */
export type Moment = number | { row: number };

export interface TaskSnapshot {
  key: number;
  /** In the scheduler's view; "" if no scheduler had heard of it yet. */
  state: string;
  since: number;
  row: number;
  scheduler: Node | undefined;
  processingOn: Incarnation | undefined;
  /** The workers that the scheduler believes to have its result. */
  replicas: Incarnation[];
  /** Whether it came from `scatter`, and so cannot be computed. */
  scattered: boolean;
  onWorkers: Map<Node, { state: string; since: number; peer: Incarnation | undefined }>;
}

export function timeOf(model: Model, at: Moment): number {
  return typeof at === "number" ? at : model.history.timeOf(at.row);
}

export function rowsUntil(model: Model, key: number, at: Moment): number[] {
  const { history } = model;
  const isPast = (row: number) =>
    typeof at === "number" ? history.timeOf(row) <= at : history.compare(row, at.row) <= 0;
  return history.rowsOfKey(key).filter(isPast);
}

export function taskAt(model: Model, key: number, at: Moment): TaskSnapshot {
  const { history, roster } = model;
  const task: TaskSnapshot = {
    key,
    state: "",
    since: 0,
    row: 0,
    scheduler: undefined,
    processingOn: undefined,
    replicas: [],
    scattered: false,
    onWorkers: new Map(),
  };
  for (const row of rowsUntil(model, key, at)) {
    const { kind, view, to } = history.edgeOf(row);
    const [node, since, worker] = [
      roster.node(history.nodeOf(row)),
      history.timeOf(row),
      model.workerOfRow(row),
    ];
    if (view === "scheduler") {
      Object.assign(task, { state: to, since, row, scheduler: node });
      task.processingOn = to === "processing" ? worker : undefined;
      if (kind !== "scattered") task.replicas = to === "memory" && worker ? [worker] : [];
      task.scattered = kind === "scattered" || (task.scattered && to !== "waiting");
    } else if (view === "worker") {
      if (to === "forgotten") task.onWorkers.delete(node);
      else task.onWorkers.set(node, { state: to, since, peer: task.onWorkers.get(node)?.peer });
    } else if (kind === "fetching") {
      const there = task.onWorkers.get(node);
      if (there) there.peer = roster.incarnation(history.refOf(row));
    } else if (worker && (kind === "replica" || kind === "replica-gone")) {
      task.replicas = task.replicas.filter((other) => other !== worker);
      if (kind === "replica") task.replicas.push(worker);
    }
  }
  return task;
}

/** A row as the event that made it, for breakpoints to match. Rows that no event made give none. */
export function eventOfRow(model: Model, row: number): Event | undefined {
  const { history } = model;
  const { kind, from, to } = history.edgeOf(row);
  if (kind !== "scheduler" && kind !== "worker") return history.noteOf(row);
  const [time, node, key] = [history.timeOf(row), history.nodeOf(row), model.keyText(history.keyOf(row))];
  const common = { time, node, key, from, to, stimulus: history.stimulusOf(row) };
  return kind === "scheduler"
    ? { type: "transition", ...common, worker: model.workerOfRow(row)?.joined?.worker ?? 0 }
    : { type: "worker-transition", ...common, requested: history.words.text(history.refOf(row)) || to };
}
