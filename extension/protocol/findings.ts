/** What the checks report. The fields of `Finding` and `Reason` are public, through `--json`. */

import type { Frame } from "./events.ts";
import type { Place, Raised } from "./facts.ts";
import type { Fate, OutcomeData, Unseen } from "./outcome.ts";
import type { Text } from "./text.ts";

export const SEVERITIES = ["error", "warning", "info"] as const;
export type Severity = (typeof SEVERITIES)[number];

export interface Source {
  file: string;
  line: number;
}

export interface LogLine extends Source {
  text: string;
}

/** Something that the inspector can select. */
export type Selection =
  { kind: "task"; key: string } | { kind: "worker" | "stream" | "steal" | "row"; id: number };

export interface Finding {
  id: number;
  /** The same for the same fault in another run. */
  fingerprint: string;
  check: string;
  severity: Severity;
  message: string;
  advice: string;
  /** At most `KEYS_LISTED` of them; `keyCount` counts them all. */
  keys: string[];
  keyCount: number;
  /** Addresses. */
  workers: string[];
  source: Source | null;
  /** The paths and URLs that its tasks, or the tasks upstream of them, read: at most `INPUTS_LISTED`. */
  inputs: string[];
  /** The line that built its first task, if that is a step of a lazy collection and could be followed. */
  built: Source | null;
  /** Of a finding from logs: the first lines that show it. `source` is the first of them. */
  logLines?: LogLine[];
  start: number;
  /** Null while it lasts. */
  end: number | null;
  /** When it shows best. */
  moment: number;
  /** The id of the finding that this one follows from. */
  cause: number | null;
  evidence: string[];
  stack: Frame[];
  selection: Selection | null;
}

/** A finding whose sentences know which of their parts are code. */
export interface DescribedFinding extends Omit<Finding, "message" | "advice" | "evidence"> {
  message: Text;
  advice: Text;
  evidence: Text[];
}

export const KEYS_LISTED = 100;
export const INPUTS_LISTED = 20;

/** The line to show a finding at. A lazy collection's `source` is only the line that computed it, so it comes last. */
export function bestLine(
  finding: Pick<Finding, "check" | "source" | "built" | "stack" | "logLines">,
): Source | null {
  const { check, source, built, stack, logLines } = finding;
  if (logLines) return source;
  const frames = stack.filter(({ user, file }) => user && !file.startsWith("<"));
  const isSource = ({ file, line }: Source) => file === source?.file && line === source.line;
  const frame = check === "task-error" ? frames[0] : frames.find(isSource);
  return frame ? { file: frame.file, line: frame.line } : (built ?? source);
}

/** One link in the answer to "why is this task in this state?". */
export interface Reason {
  key: string;
  state: string;
  reason: string;
  source: Source | null;
}

export interface Summary {
  /** What became of the work that was asked for, and the sentence that says it. */
  outcome: OutcomeData["state"];
  headline: string;
  /** How many tasks ended each way. */
  ended: Record<Fate, number>;
  /** The script's, if it was run and has ended. */
  exitCode: number | null;
  /** Each thing that this source could not see, as a sentence. It includes the notices. */
  unseen: string[];
  tasks: number;
  workers: number;
  transitions: { scheduler: number; worker: number };
  /** With `unknown`, the source has no record of steals, so the counts say nothing. */
  steals: { requested: number; confirmed: number; unknown?: true };
  streams: number;
  dropped: number;
  complete: boolean;
  seconds: number;
  /** What this source cannot show, which features were off, and which checks failed. */
  notices: string[];
  failedChecks: CheckFailure[];
}

/** A check that threw, and so may have missed a fault. */
export interface CheckFailure {
  check: string;
  time: number;
  error: string;
}

/** A summary before it is put into words. */
export interface SummaryData extends Omit<Summary, "outcome" | "headline" | "unseen" | "notices"> {
  outcome: OutcomeData;
  /** The exception that the script died of. */
  uncaught: { error: Raised; place: Place | undefined } | undefined;
  unseen: Unseen[];
}

export interface CheckSettings {
  /** How many seconds a condition must last before it is reported. */
  patience: number;
  levels: Record<string, Severity | "off">;
}

export const DEFAULT_CHECK_SETTINGS: CheckSettings = { patience: 5, levels: {} };
