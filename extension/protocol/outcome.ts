/** What became of the work, and what a source could not see. `text/outcome.ts` puts these into words. */
import type { Ending, Raised, TaskList } from "./facts.ts";

export type Fate = "finished" | "failed" | "cancelled" | "unfinished";

export type Failure =
  | { kind: "raised" | "failed-by-scheduler"; error: Raised }
  | { kind: "refused"; error: Raised | undefined }
  | { kind: "killed"; ending: Ending | undefined }
  | { kind: "unknown" };

export type OutcomeData =
  | { state: "finished"; seconds: number }
  | {
      state: "failed";
      /** The first task to fail of itself, and the result that a client had asked for. */
      task: string;
      asked: string;
      failure: Failure;
      /** How many other tasks failed of themselves, and how many only because an input did. */
      others: number;
      couldNotRun: number;
    }
  | {
      state: "unfinished";
      /** The results that were asked for, the one that was waited for longest first. */
      asked: TaskList;
      seconds: number | undefined;
      /** What the first was held up by: its own state, or the states of the tasks upstream that wait for no input. */
      own: string | undefined;
      upstream: Record<string, number>;
      /** Whether the client let go of its futures while the cluster went on. */
      dropped: boolean;
    }
  /** No task shows it, but a finding does: a cluster that never started, or a result that never reached the client. */
  | { state: "failed" | "unfinished"; finding: number; check: string; logged?: boolean }
  | {
      state: "unknown";
      because: "no-task-states" | "no-scheduler" | "events-missing" | "no-end" | "snapshot";
    }
  | { state: "unknown"; because: "still-running"; pending: number };

export type Unseen =
  | { kind: "notice"; feature: string; text: string }
  | { kind: "no-end" | "saved" | "damage" | "partial" }
  | {
      kind: "outage";
      start: number;
      end: number | undefined;
      cause: "silent" | "stalled" | "broken" | "refused" | "closed";
      error: string;
      sequel: "resumed" | "reattached" | "replaced" | undefined;
    }
  /** `left` is undefined if the node never said how far it came. */
  | { kind: "snapshot"; node: string; tasks: number; left: number | undefined }
  | { kind: "dropped"; events: number; uncounted: boolean }
  | { kind: "thinned" | "before-attaching" | "scheduler-cut-off"; time: number }
  | { kind: "trimmed"; start: number; end: number }
  | { kind: "scheduler" | "clients" }
  | { kind: "other-clients"; clients: string[] }
  | { kind: "workers" | "nannies" | "workers-cut-off"; workers: string[] };

/**
 * What makes a source incomplete: part of the account of the tasks is missing. The scheduler and the black
 * box tell what became of the tasks of a worker that was cut off.
 */
export const LACKS = [
  "no-end",
  "saved",
  "damage",
  "partial",
  "dropped",
  "thinned",
  "trimmed",
  "outage",
  "snapshot",
  "scheduler",
  "scheduler-cut-off",
  "workers",
] as const satisfies Unseen["kind"][];

export type Lack = Unseen & { kind: (typeof LACKS)[number] };

export function isLack(unseen: Unseen): unseen is Lack {
  return LACKS.some((kind) => kind === unseen.kind);
}
