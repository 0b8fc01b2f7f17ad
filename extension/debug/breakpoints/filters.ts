/** The exception filters, and the faults that each stops on. */
import type { Model } from "../../model/model.ts";
import type { Event, EventOf, FaultKind } from "../../protocol/events.ts";

/** "identity" is a stale WorkerState or TaskState in use. */
type StopKind = FaultKind | "identity" | "uncaught";

export interface Filter {
  label: string;
  description: string;
  onByDefault: boolean;
  /** The faults that stop the thread in which they happen. */
  faults: StopKind[];
  /** The checks whose findings pause the cluster. */
  checks: string[] | "all";
}

export const FILTERS: Record<string, Filter> = {
  "invalid-transition": {
    label: "Invalid transitions",
    description: "A transition that fails, or a worker that fails hard",
    onByDefault: true,
    faults: ["invalid-transition", "failed-hard"],
    checks: [],
  },
  "invalid-state": {
    label: "Invalid state",
    description: "A failure of validate_state, or a stale WorkerState or TaskState in use",
    onByDefault: true,
    faults: ["invalid-state", "identity"],
    checks: [],
  },
  "stream-fault": {
    label: "Stream faults",
    description:
      "A handler that raises, a message that cannot be unpickled, a dead or doubled sender, or lost messages",
    onByDefault: false,
    faults: ["handler", "unreadable"],
    checks: ["dead-sender", "double-sender", "messages-lost"],
  },
  "task-error": {
    label: "Task errors",
    description: "An exception in one of your tasks",
    onByDefault: false,
    faults: ["task-error"],
    checks: [],
  },
  uncaught: {
    label: "Uncaught exceptions",
    description: "An exception that ends your script, or one of its threads",
    onByDefault: true,
    faults: ["uncaught"],
    checks: [],
  },
  "any-finding": {
    label: "Any finding",
    description: "Any warning or error from the checks",
    onByDefault: false,
    faults: [],
    checks: "all",
  },
};

/** The stale workers that have tasks, and the duplicate tasks that Dask depends on. */
function harmfulObjects(audit: Event | undefined): (number | string)[] {
  if (audit?.type !== "identity") return [];
  return [
    ...audit.staleWorkers.filter(({ keys }) => keys.length > 0).map(({ worker }) => worker),
    ...audit.duplicateTasks.filter(({ essential }) => essential).map(({ key }) => key),
  ];
}

/** Each audit lists every stale object again, so only one that adds to the node's previous list is a fault. */
function addsHarmfulObject(model: Model, audit: EventOf<"identity">): boolean {
  const previous = model.history.notes.items.findLast(
    ({ type, node, time }) => type === "identity" && node === audit.node && time < audit.time - 1e-5,
  );
  const known = harmfulObjects(previous);
  return harmfulObjects(audit).some((object) => !known.includes(object));
}

/** Undefined if the event is no fault, repeats the previous one, or is a side effect of a node's closing. */
export function faultKindOf(model: Model, event: Event): StopKind | undefined {
  if (event.type === "identity") return addsHarmfulObject(model, event) ? "identity" : undefined;
  if (event.type === "uncaught") return "uncaught";
  if (event.type !== "fault" || event.repeated) return undefined;
  return model.roster.node(event.node).excuses(event) ? undefined : event.kind;
}
