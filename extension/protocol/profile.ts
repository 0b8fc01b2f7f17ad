/** What the profiler reports. The fields of `Profile` are public, through `profile --json`. */
import type { Source } from "./findings.ts";
import type { Text } from "./text.ts";

/** What a thread can be doing, and the part of the budget that each counts towards. */
export const USES = {
  compute: "compute",
  /** Reading, sleeping, or waiting for anything that is not named here. */
  io: "blocked",
  lock: "blocked",
  gil: "blocked",
  core: "blocked",
  transfer: "transfer",
  spill: "spill",
  unsubmitted: "idle",
  unready: "idle",
  scheduler: "idle",
  restricted: "idle",
  uneven: "idle",
  paused: "idle",
} as const;
export type Use = keyof typeof USES;
export type BudgetPart = (typeof USES)[Use];
export const ALL_USES = Object.keys(USES) as Use[];

/** What can lie between two runs on the critical path. */
export const DELAYS = ["client", "graph", "worker", "transfer", "spill", "scheduler"] as const;
export type Delay = (typeof DELAYS)[number];

/** Why some bytes are in a worker's memory. */
export type Keeper =
  /** A client has a future of the result, or has persisted it. */
  | "future"
  | "persisted"
  /** A dataset, a Variable or a Queue has it. */
  | "published"
  /** A dependent is running, or is ready to, or waits on something else. */
  | "in-use"
  | "ready-dependent"
  | "waiting-dependent"
  /** A copy that no task on its worker needs any more. */
  | "replica"
  /** It is no result: a running task has taken it. */
  | "temporary";

/** What a source does not show, so that its profile lacks something. */
export type Blind =
  | { what: "no-runs" | "costs" | "samples" | "client" | "before-attach" | "missing-events" }
  | { what: "thinned" | "too-many-runs"; from: number }
  | { what: "failed-insight"; id: string; error: string };

/** The tasks of one prefix that come from one line. */
export interface GroupName {
  /** The user's own name for them, where fusion has hidden that, and otherwise their prefix. */
  prefix: string;
  /** The prefix that Dask gave them. */
  taskPrefix: string;
  source: Source | null;
}

export interface InsightData {
  id: string;
  prefix: string;
  taskPrefix: string;
  /** The line to change. */
  source: Source | null;
  /** The line that submitted the tasks. */
  submitted: Source | null;
  savesSeconds: number;
  savesBytes: number;
  /** A task that shows it, and when. */
  key: string;
  moment: number;
  facts: unknown;
}

export interface DescribedInsight extends Omit<InsightData, "facts"> {
  title: string;
  message: Text;
  advice: Text;
  /** Such as "about 6.0 s of 11 s". */
  saving: string;
}

export interface PrefixProfile extends GroupName {
  runs: number;
  /** On threads. */
  seconds: number;
  cpuSeconds: number;
  /** Of all its results. */
  bytes: number;
  criticalSeconds: number;
}

export interface PathStep extends GroupName {
  key: string;
  /** The incarnation's id. */
  worker: number;
  start: number;
  seconds: number;
  /** What it waited for last: its input, a thread that the step before it had, or being submitted. */
  after: "input" | "thread" | "submission";
  /** The seconds between the step before it and its own start. */
  delays: Partial<Record<Delay, number>>;
}

export interface HolderData extends GroupName {
  why: Keeper;
  bytes: number;
  /** How many of those are on disk. */
  spilledBytes: number;
  count: number;
  /** The largest. */
  key: string;
  /** The client's id, the dataset's name or a dependent's key, as `why` has it. */
  by: string | null;
}

export interface WorkerMemory {
  id: number;
  worker: string;
  managed: number;
  unmanaged: number;
  spilled: number;
  /** 0 where there is none. */
  limit: number;
  spillLine: number;
  pauseLine: number;
}

export interface MemoryData {
  at: number;
  /** What the workers' processes use together. */
  bytes: number;
  workers: WorkerMemory[];
  /** The largest first. */
  holders: HolderData[];
}

export interface Prediction {
  workers: number;
  /** The prefix that runs twice as fast, if any. */
  faster: string | null;
  seconds: number;
}

export interface ProfileData {
  /** From building the first graph to the end of the last run. */
  start: number;
  end: number;
  /** As that, without pauses by the debugger. */
  seconds: number;
  /** On average. */
  workers: number;
  threads: number;
  /** Thread-seconds. Each of the two sums to all that there were. */
  time: Record<BudgetPart, number>;
  uses: Record<Use, number>;
  /** As measured, whether or not a thread had to wait for them. */
  totals: Record<"transferSeconds" | "transferBytes" | "spillSeconds" | "spillBytes" | "graphBytes", number>;
  /** The one that ran longest first. */
  prefixes: PrefixProfile[];
  criticalPath: PathStep[];
  whatIf: Prediction[];
  peak: MemoryData;
  insights: InsightData[];
  blind: Blind[];
}

export interface Profile extends Omit<ProfileData, "peak" | "insights" | "blind"> {
  /** What became of the work, and the sentence that says it. */
  outcome: string;
  headline: string;
  memory: Omit<MemoryData, "bytes" | "holders"> & {
    peakBytes: number;
    holders: (HolderData & { reason: string })[];
  };
  insights: (Omit<DescribedInsight, "message" | "advice"> & { message: string; advice: string })[];
  /** Each thing that this source cannot tell, as a sentence. */
  unseen: string[];
}
