/** The job as a graph: its groups of tasks, and one task among its neighbours. */
import type { Severity, Source } from "./findings.ts";
import type { Text } from "./text.ts";

/**
 * Where a task stands at one moment. These are the scheduler's states, except that a task which it has let go of keeps
 * its result: "done", "erred", "cancelled" or "unfinished". It is "released" only if that is not known, and "absent"
 * until the scheduler has it.
 */
// biome-ignore format: in the order of a progress bar
export const STANDINGS = [
  "done", "memory", "erred", "processing", "queued", "no-worker", "waiting", "unfinished", "cancelled", "released", "absent",
] as const;
export type Standing = (typeof STANDINGS)[number];

/**
 * What one node stands for: a group; the groups with one prefix at one depth; all groups with one prefix;
 * or all prefixes that differ only in their digits.
 */
export type Folding = "groups" | "siblings" | "prefixes" | "stems";

/** A warning or an error that had begun by the moment asked about. */
export interface Trouble {
  check: string;
  severity: Severity;
}

/** The tallies are of the tasks that match the filter, at the moment asked about. */
export interface GroupNode {
  /** The name of its first group, which stays the same as the source grows. */
  id: string;
  /** It is "" for the node that takes in all the prefixes for which there was no room. */
  prefix: string;
  groups: number;
  /** All its tasks, and those that match. */
  total: number;
  matching: number;
  standings: Partial<Record<Standing, number>>;
  /** On workers' threads so far, without pauses by the debugger. */
  seconds: number;
  /** Of the results in memory. */
  bytes: number;
  /** The line that built it, or else that submitted it. Null if its groups differ in that. */
  source: Source | null;
  /** Whether some of its tasks need others of them. */
  loops: boolean;
  /** Worst first, one for each check. */
  trouble: Trouble[];
}

/** From an input to what needs it, as indexes into the nodes. */
export type Link = [from: number, to: number];

export interface GroupGraph {
  folding: Folding;
  /** Before folding. */
  groups: number;
  nodes: GroupNode[];
  links: Link[];
}

export interface TaskNode {
  key: string;
  /** The id of its `GroupNode`. */
  group: string;
  standing: Standing;
  seconds: number;
  matches: boolean;
  trouble: Trouble[];
}

/** The neighbours on one side of a task for which there was no room. */
export interface Omitted {
  omitted: number;
  standings: GroupNode["standings"];
}

export interface Neighbourhood {
  group: GroupNode;
  /** The first of the group's matching tasks: those in trouble, then those under way, then the slowest. */
  listed: TaskNode[];
  /** The task in the middle. It is the first of `nodes`. */
  key: string;
  nodes: (TaskNode | Omitted)[];
  links: Link[];
}

/** The chain of `why`, from a task to the root of its trouble. */
export interface WhyPath {
  at: number;
  steps: { key: string; group: string; state: string }[];
  /** Of the last step. */
  reason: Text;
}

export interface GraphRequest {
  /** Folds at least this far. */
  byPrefix?: boolean;
}

export interface NeighbourhoodRequest extends GraphRequest {
  /** A task; or else the id of a node, whose first listed task is taken. */
  task?: string;
  group?: string;
  /** How many neighbours may stand side by side. */
  breadth: number;
}
