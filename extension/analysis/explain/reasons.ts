/** The answers to "why is this task in this state?", as plain values. `text/reasons.ts` puts them into words. */
import type { Wait } from "../../protocol/events.ts";
import type { Ending, Place, Raised, Resources, TaskList, Unmet, Whereabouts } from "../../protocol/facts.ts";
import type { Source } from "../../protocol/findings.ts";
import type { FindingData } from "../engine/ledger.ts";

/** Undefined if the source does not show how long. */
type Seconds = number | undefined;

/** Why the workers that could take a task do not. */
export type Hindrance =
  | { kind: "threads-taken"; running: TaskList; cycle: boolean; timed: boolean }
  | { kind: "nothing-running" }
  | {
      kind: "paused";
      worker: string;
      /** Undefined if it is not memory that paused it. */
      memory: { used: number; managed: number; limit: number } | undefined;
      leak: FindingData | undefined;
    };

/** Why the scheduler has given a task to no worker. */
export type Unplaced =
  | Hindrance
  | { kind: "input-missing"; input: string }
  | { kind: "restrictions"; unmet: Unmet }
  | { kind: "no-running-worker"; lastToLeave: { worker: string; ending: Ending | undefined } | undefined };

export type Cause =
  /** A finding says it all. */
  | { kind: "finding"; finding: FindingData }

  // On the scheduler.
  | { kind: "not-submitted" | "state-unknown" | "inputs-ready" | "no-replica" | "worker-unknown" }
  | { kind: "awaits-input"; seconds: Seconds; input: string; missing: number; inputs: number }
  | { kind: "unplaced"; queued: boolean; seconds: Seconds; because: Unplaced }
  | { kind: "done"; workers: string[]; trouble: FindingData | undefined }
  | { kind: "unwanted"; state: string; since: number }
  | { kind: "input-failed"; input: string }
  | { kind: "raised"; error: Raised; place: Place | undefined }
  | { kind: "failed-by-scheduler"; error: Raised }
  /** The scheduler made no tasks of its graph. Without an error, the graph needed a result that was gone. */
  | { kind: "refused"; error: Raised | undefined }
  | { kind: "failed"; stimulus: string }
  | {
      kind: "killed";
      worker: string;
      ending: Ending | undefined;
      poison: FindingData | undefined;
      innocent: boolean;
    }

  // On a worker.
  | {
      kind: "worker-left" | "worker-unrecorded" | "worker-starting" | "cancelled-but-running";
      worker: string;
    }
  | { kind: "out-of-step"; worker: string; stateThere?: string; deadStream?: string; stall?: FindingData }
  | { kind: "ready"; worker: string; seconds: Seconds; because: Hindrance }
  | { kind: "needs-resources"; worker: string; resources: Resources; user: string }
  | { kind: "running"; worker: string; seconds: Seconds; place: Place | undefined; doing: Doing }
  | { kind: "inputs-arrived"; worker: string }
  | { kind: "awaits-transfer"; worker: string; input: string }

  // Of an input that has yet to reach a worker.
  | { kind: "transfer-failed"; worker: string; time: number; error: Raised }
  | { kind: "in-transfer"; peer: string | undefined; seconds: Seconds; stall: FindingData | undefined }
  | { kind: "not-fetched"; worker: string; stateThere: string; bookkeepingWrong: boolean };

/** What a running task is busy with. */
export type Doing =
  | { kind: "work"; now: Whereabouts | undefined; stall: FindingData | undefined }
  | { kind: "futures"; awaited: string | undefined; closesCycle: boolean; timed: boolean }
  | { kind: Exclude<Wait["kind"], "futures">; name: string; deadlock: FindingData | undefined };

/** One link of the chain from a task to the root of its trouble. */
export interface ReasonData {
  key: string;
  state: string;
  source: Source | null;
  cause: Cause;
  /** How many links of a very long chain were left out before this one. */
  skipped: number;
  /** On the last link: what went wrong beyond what the task's state shows. */
  fault: { finding: FindingData; endedItsWait: boolean } | undefined;
}

export interface Step {
  cause: Cause;
  /** The task to ask about next. */
  next?: number;
  /** The cause of the next task, if that is known already. It ends the chain. */
  nextCause?: Cause;
}
