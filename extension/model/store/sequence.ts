/** What all rows in time order and a part of them have in common: positions, and the counts at any one. */
import { integers } from "./columns.ts";
import type { History } from "./history.ts";

/** Counts are kept for each stretch of this many rows of a timeline. */
export const STRETCH = 2048;

export abstract class Sequence {
  constructor(protected readonly history: History) {}

  abstract get length(): number;

  /** All of them, until the next row comes. */
  abstract rows(): Int32Array;

  /** 0 past the end. */
  abstract rowAt(position: number): number;

  /** How many rows are not after `time`. */
  abstract positionAt(time: number): number;

  /** How many of the first `position` rows have each edge. */
  abstract edgeCounts(position: number): Int32Array;

  /** How many tasks are in each state after the first `position` rows. Released ones are not counted. */
  stateCounts(position: number, view: "scheduler" | "worker" = "scheduler"): Map<string, number> {
    const states = new Map<string, number>();
    const counts = this.edgeCounts(position);
    for (const { id, from, to, view: changed } of this.history.edges) {
      const count = counts[id] ?? 0;
      if (changed !== view || count === 0) continue;
      states.set(from, (states.get(from) ?? 0) - count);
      states.set(to, (states.get(to) ?? 0) + count);
    }
    for (const [state, count] of states) {
      if (count <= 0 || state === "released" || state === "forgotten") states.delete(state);
    }
    return states;
  }
}

/** How many rows of each edge come before each stretch. The first has none before it. */
export class Checkpoints {
  length = 1;
  private readonly counts = integers();
  /** Where each one's counts end. Later ones may know more edges. */
  private readonly ends = integers();

  /** Those before a stretch. `addStretch` is asked to add the rows of each earlier one that is not yet counted. */
  before(
    stretch: number,
    edges: number,
    addStretch: (stretch: number, counts: Int32Array) => void,
  ): Int32Array {
    const known = Math.min(stretch, this.length - 1);
    const counts = new Int32Array(edges);
    const start = known === 0 ? 0 : this.ends.get(known - 1);
    for (let at = start, end = this.ends.get(known); at < end; at++) counts[at - start] = this.counts.get(at);
    for (; this.length <= stretch; this.length++) {
      addStretch(this.length - 1, counts);
      this.counts.length = this.ends.get(this.length - 1);
      for (let edge = 0; edge < edges; edge++) this.counts.push(counts[edge] as number);
      this.ends.set(this.length, this.counts.length);
    }
    return counts;
  }
}
