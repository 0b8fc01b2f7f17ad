/** What the Time and Memory tabs, and the comparison of two recordings, are sent. */
import type { Listed } from "./comparison.ts";
import type { Source } from "./findings.ts";
import type { BudgetPart, DescribedInsight, WorkerMemory } from "./profile.ts";
import type { ProfileTab, Tone } from "./queries.ts";
import type { Text } from "./text.ts";

export interface InsightCard extends DescribedInsight {
  /** The tabs that show it, the one that explains it best first. */
  tabs: [ProfileTab, ...ProfileTab[]];
}

/** What both tabs begin and end with. */
export interface ProfilePage {
  /** If there is nothing to show, a sentence that says what would fill the tab. */
  empty: string;
  headline: string;
  /** From building the first graph to the end of the last run. */
  job: [start: number, end: number];
  peakAt: number;
  insights: InsightCard[];
  /** What to say if the tab has no insight. */
  noInsight: string;
  unseen: string[];
}

/** A named part of some seconds. */
export interface Portion {
  name: string;
  tone: Tone;
  seconds: number;
}

export interface PathPart extends Portion {
  /** 0 for a delay between tasks. */
  tasks: number;
  source: Source | null;
  /** Its longest task, and the middle of that run. */
  longest?: { key: string; moment: number };
}

export interface TimeTables {
  /** In thread-seconds, of the time in view. */
  budget: { part: BudgetPart; seconds: number; reasons: Portion[] }[];
  /** The job's time, which the path's parts add up to. */
  seconds: number;
  /** The longest first. */
  path: PathPart[];
  whatIf: { change: Text; seconds: number }[];
}

export interface Holder {
  /** Empty for memory that belongs to no task. */
  prefix: string;
  tone: Tone;
  bytes: number;
  spilledBytes: number;
  count: number;
  /** The largest. */
  key: string;
  source: Source | null;
  why: Text;
}

export interface Holders {
  at: number;
  /** The largest first. */
  holders: Holder[];
  holderCount: number;
  /** The fullest first. */
  workers: WorkerMemory[];
  workerCount: number;
}

/** The threads that run tasks, those of the user's script, and Dask's own. */
export const THREAD_KINDS = ["tasks", "script", "dask"] as const;
export type ThreadKind = (typeof THREAD_KINDS)[number];

export interface FlameBox {
  name: string;
  /** A box at the top is a `prefix`, or a kind of `thread`. The others are frames. */
  kind: "prefix" | "thread" | "user" | "library";
  source: Source | null;
  /** The text of a line of the user's. */
  code: string;
  /** Of a prefix: the one that Dask gave its tasks. */
  taskPrefix?: string;
  depth: number;
  /** The sampled seconds to its left, and its own. */
  offset: number;
  seconds: number;
}

export interface Flame {
  /** Whose stacks the boxes are. */
  threads: ThreadKind;
  /** The sampled seconds of each kind of thread. */
  seconds: Record<ThreadKind, number>;
  /** Each comes before the boxes under it. */
  boxes: (FlameBox & { tone?: Tone })[];
}

export interface ComparisonView {
  /** The names of the files. */
  before: string;
  after: string;
  headlines: [label: string, text: string][];
  /** The prefixes that have changed. Their cells are the runs, the time on threads and the results. */
  changes: { prefix: string; cells: string[]; source: Source | null; moreSeconds: number }[];
  changeCount: number;
  /** The time on threads of all prefixes, in the run that has more. */
  seconds: number;
  /** The findings and the insights that came and went. */
  lists: { title: string; isNew: boolean; items: (Omit<Listed, "message"> & { message: Text })[] }[];
  unseen: { title: string; lines: string[] }[];
}
