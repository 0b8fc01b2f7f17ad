/** How two runs of a job differ. The fields of `Comparison` are public, through `diff --json`. */
import type { Source } from "./findings.ts";
import type { BudgetPart } from "./profile.ts";

export interface Pair<T> {
  before: T;
  after: T;
}

export interface PrefixMeasures {
  runs: number;
  seconds: number;
  bytes: number;
}

/** A prefix that one of the runs lacks has zeros there. */
export interface PrefixChange extends Pair<PrefixMeasures> {
  prefix: string;
  /** In the later run, if it has the prefix. */
  source: Source | null;
}

/** What only the earlier run has, and what only the later one has. */
export interface Turnover<T> {
  gone: T[];
  new: T[];
}

export interface ComparisonData<Finding, Insight> {
  outcome: Pair<string>;
  seconds: Pair<number>;
  peakBytes: Pair<number>;
  time: Pair<Record<BudgetPart, number>>;
  /** The one whose time changed most first. */
  prefixes: PrefixChange[];
  findings: Turnover<Finding>;
  insights: Turnover<Insight>;
}

export interface Listed {
  /** The check's or the insight's. */
  id: string;
  message: string;
  source: Source | null;
}

export interface Comparison extends ComparisonData<Listed & { severity: string }, Listed> {
  /** Negative if the job has become faster. Null if the earlier run took no time. */
  slowdownPercent: number | null;
  unseen: Pair<string[]>;
}
