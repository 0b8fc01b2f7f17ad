/** What only a dump shows, as plain values. `words/dumps.ts` puts these into words. */
import type { Raised, TaskList } from "./facts.ts";

export interface Suspects {
  kind: "given-up" | "suspected";
  tasks: TaskList;
  /** The most of any of them. */
  deathCount: number;
}

export interface Unanswered {
  kind: "unanswered";
  workers: string[];
  /** Of the first. `seconds` is undefined if its heartbeats still came. */
  error: Raised;
  seconds: number | undefined;
  processing: TaskList;
}

export interface FullThreads {
  kind: "full-threads";
  running: TaskList;
  waiting: TaskList;
  /** The first few, the one that has run longest first. */
  runs: { task: string; worker: string; seconds: number }[];
  /** How long the one that began last has run. */
  shortest: number;
}
