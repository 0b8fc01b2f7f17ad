/** What a check is, and what it is given to work with. */
import type { Capability } from "../../model/capabilities.ts";
import type { Incarnation } from "../../model/cluster/nodes.ts";
import type { Stream } from "../../model/cluster/streams.ts";
import type { Model } from "../../model/model.ts";
import type { EventOf, EventType, Frame } from "../../protocol/events.ts";
import type { LogLine, Severity, Source } from "../../protocol/findings.ts";
import type { Text } from "../../protocol/text.ts";
import type { Timing } from "./timing.ts";

/** A finding as a check reports it. */
export interface Draft<Facts = unknown> {
  severity: Severity;
  /** Everything that `describe` needs, as values that survive JSON. */
  facts: Facts;
  start: number;
  /** The time to show it at. By default that is late in its course, but before whatever ended it. */
  moment?: number;
  /** The first is the one that the finding is about. */
  keys?: number[] | Set<number>;
  workers?: (Incarnation | undefined)[];
  stream?: Stream;
  /** The ids of the clients whose connection it is about. */
  clients?: string[];
  /** By default, the line that submitted the first key. */
  source?: Source | null;
  /** Whether this is the failure behind a failed outcome, which comes first in every report. */
  leads?: boolean;
  /** By default, what the probe traced for its keys. */
  inputs?: string[];
  built?: Source | null;
  stack?: Frame[];
  logLines?: LogLine[];
  /** What this fault makes of the work, where no task's state shows it. Leave it out once that no longer holds. */
  makesWork?: "failed" | "unfinished";
  /** Adds the first key's story up to this time to the evidence. */
  storyUntil?: number;
}

/** A `subject` tells one finding of a detector from another. A second report of it replaces the first. */
export interface Context<Facts> extends Timing {
  model: Model;
  /** By default the finding ends as it starts. With an `end` of null it stays active. */
  report(subject: string, draft: Draft<Facts>, end?: number | null): void;
  /** Whether another check has a warning or an error that was active at `since` or has been since. */
  explained(since: number): boolean;
  /** Reports every finding that is active now, by subject. Those that are left out have ended. */
  setActive(drafts: ReadonlyMap<string, Draft<Facts>>): void;
}

export type Watcher = { [T in EventType]?: (event: EventOf<T>) => void } & {
  /** A row that set a task's state on some node, once that state has lasted for the patience. */
  aged?(row: number): void;
  /** Twice a second of recorded time, and when the recording ends. */
  tick?(): void;
};

/** One way of finding a check's fault. It runs only while the source can show all that it needs. */
export interface Detector<Facts> {
  needs?: Capability[];
  watch(context: Context<Facts>): Watcher;
}

export interface Wording {
  message: Text;
  advice: Text | string;
  evidence?: (Text | string)[];
}

export interface Check<Facts = unknown> {
  id: string;
  title: string;
  /** Its section of docs/checks.md, in Markdown. */
  docs: {
    group: "tasks" | "nodes" | "streams" | "state";
    finds: string;
    ignores: string;
    remedy: string;
    notes?: string;
  };
  /** Checks whose findings can cause this one's, when they share a task, a worker or a stream. */
  causes?: string[];
  detectors: Detector<Facts>[];
  /** Called only by `text/`. No logic reads what it returns. */
  describe(facts: Facts): Wording;
}
