/** The workers that an event is about. */
import type { Incarnation } from "../../model/cluster/nodes.ts";
import type { Model } from "../../model/model.ts";
import type { Event } from "../../protocol/events.ts";

/** The scheduler's numbers for the WorkerState objects in an event. */
function workerNumbersIn(event: Event): number[] {
  if (event.type === "identity") return event.staleWorkers.map(({ worker }) => worker);
  return "worker" in event ? [event.worker ?? 0] : [];
}

/** A transition out of `processing` names no worker, so the task's earlier rows must say where it was. */
function workerLeftBehind(model: Model, event: Event): Incarnation | undefined {
  if (event.type !== "transition" || event.from !== "processing") return undefined;
  const { history, tasks } = model;
  const assigned = history
    .rowsOfKey(tasks.keys.find(event.key) ?? 0)
    .findLast((row) => history.stateOf(row) === "processing" && history.timeOf(row) <= event.time);
  return assigned ? model.workerOfRow(assigned) : undefined;
}

/** The worker on which it happened comes first, if it happened on one. */
export function workersOf(model: Model, event: Event): Incarnation[] {
  const { roster } = model;
  const steal = model.steals.of(event);
  return [
    roster.node(event.node).incarnation,
    ...workerNumbersIn(event).map((worker) => roster.of(event, worker)),
    steal?.victim,
    steal?.thief,
    event.type === "stream" ? model.streams.of(event).worker : undefined,
    event.type === "fault" ? roster.at(event.address ?? "", event.time) : undefined,
    workerLeftBehind(model, event),
  ].filter((worker) => worker !== undefined);
}
