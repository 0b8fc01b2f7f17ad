/** What a stack frame shows beside Python's own variables. */
import type { Incarnation, Node } from "../../model/cluster/nodes.ts";
import type { Moment } from "../../model/snapshot.ts";
import type { Event } from "../../protocol/events.ts";
import type { Analysis } from "../../query/index.ts";
import type { Children, Scope, StackFrame } from "../debuggee.ts";

/** Where and when a thread has stopped. */
export interface Situation {
  analysis: Analysis;
  at: Moment;
  node: Node;
  event?: Event;
  key?: string;
  /** Absent in a replay. */
  live?: LiveObjects;
}

/** The Python objects of a cluster that is running. */
export interface LiveObjects {
  /** The attributes of the scheduler's WorkerState for an incarnation. */
  workerState(worker: Incarnation): Children;
  /** The node's own Scheduler, Worker, Nanny or Client. A plain process has none. */
  server?: { scope: Scope; evaluate: StackFrame["evaluate"] };
}
