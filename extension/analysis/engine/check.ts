/** What a check is, and what it is given to work with. */

import type { Incarnation, Node } from "../../model/cluster/nodes.ts";
import type { Stream } from "../../model/cluster/streams.ts";
import type { Model } from "../../model/model.ts";
import type { EventOf, EventType, Frame } from "../../protocol/events.ts";
import type { Severity, Source } from "../../protocol/findings.ts";

/** A finding as a check writes it. */
export interface Draft {
  severity: Severity;
  message: string;
  advice: string;
  start: number;
  /** When it shows best. By default, late in its course but before whatever ended it. */
  moment?: number;
  /** The first is the one that the finding is about. */
  keys?: number[] | Set<number>;
  workers?: (Incarnation | undefined)[];
  stream?: Stream;
  /** By default, the line that submitted the first key. */
  source?: Source | null;
  evidence?: string[];
  stack?: Frame[];
}

export interface Context {
  model: Model;
  /** Seconds. */
  patience: number;
  /** Whether something that began at `since` has gone on long enough to report. */
  lasted(since: number, share?: number): boolean;
  /** Whether a message that was sent at `since` has had time to arrive, behind any backlog to or from `worker`. */
  delivered(since: number, worker?: Incarnation): boolean;
  /** Reports something that happened at one moment. A second report of `subject` replaces the first. */
  happened(subject: string, draft: Draft, end?: number | null): void;
  /** Whether a node's event loop has run without a lapse for long enough to have read its messages. */
  responsive(node: Node | undefined): boolean;
  /** Reports every condition that holds now, by subject. Those that are left out have ended. */
  holding(conditions: Map<string, Draft>): void;
}

export type Watcher = { [T in EventType]?: (event: EventOf<T>) => void } & {
  /** A row that changed a task's state on some node, once it is older than the patience. */
  aged?(row: number): void;
  /** Twice a second of recorded time, and when the recording ends. */
  tick?(): void;
};

export interface Check {
  id: string;
  title: string;
  /** Checks whose findings can cause this one's, when they share a task or a worker. */
  causes?: string[];
  /** Whether it compares states, which missing events would make wrong. */
  needsEveryEvent?: boolean;
  watch(context: Context): Watcher;
}
