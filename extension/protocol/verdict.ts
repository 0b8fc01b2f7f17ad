/** The outcome as a front end shows it. */
import type { Fate, OutcomeData } from "./outcome.ts";
import type { Text } from "./text.ts";

export interface Verdict {
  /** A live run that is going on is "running", where a file of it would be "unknown". */
  state: OutcomeData["state"] | "running";
  /** Only "good" may be green or ticked. It needs finished work, a script that did not fail, and no doubt. */
  tone: "good" | "bad" | "doubtful" | "neutral";
  headline: Text;
  ended: Record<Fate, number>;
  unseen: string[];
  /** The first thing unseen that can hide a fault, such as missing events or a check that failed; or "". */
  doubt: string;
  /** The first thing unseen that makes the source incomplete; or "". */
  lack: string;
}
