/** Rows of the history in time order, with checkpoints that give the counts at any moment. */
import { firstIndex } from "../../common/search.ts";
import { integers } from "./columns.ts";
import type { History } from "./history.ts";

const CHECKPOINT_ROWS = 2048;

/** Stretches this short are sorted by insertion. */
const NEAR = 16;

export class Timeline {
  private readonly order = integers();
  /** How many rows of each edge come before each multiple of `CHECKPOINT_ROWS`. */
  private readonly checkpoints: Uint32Array[] = [new Uint32Array(0)];
  private taken = 1;

  constructor(
    private readonly history: History,
    private readonly wanted?: (row: number) => boolean,
    /** The wanted rows so far, in order, if the caller has a quicker way to find them. */
    known?: Int32Array,
  ) {
    if (!known) return;
    if (known.length > 0) Object.assign(this.order, { values: known, length: known.length });
    this.taken = history.length;
  }

  get length(): number {
    this.update();
    return this.order.length;
  }

  /** All of them, until the next row comes. */
  rows(): Int32Array {
    this.update();
    return this.order.values.subarray(0, this.order.length);
  }

  rowAt(position: number): number {
    return position < this.order.length ? this.order.get(position) : 0;
  }

  /** How many rows are not after `time`. */
  positionAt(time: number): number {
    return firstIndex(this.length, (i) => this.history.timeOf(this.order.get(i)) > time);
  }

  /** How many rows come before `row`. */
  positionOf(row: number): number {
    return firstIndex(this.length, (i) => this.history.compare(this.order.get(i), row) >= 0);
  }

  /** How many of the first `position` rows have each edge. */
  edgeCounts(position: number): Uint32Array {
    this.update();
    const index = Math.floor(position / CHECKPOINT_ROWS);
    while (this.checkpoints.length <= index) {
      const last = this.checkpoints.length - 1;
      this.checkpoints.push(this.countFrom(last, (last + 1) * CHECKPOINT_ROWS));
    }
    return this.countFrom(index, position);
  }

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

  private countFrom(checkpoint: number, end: number): Uint32Array {
    const counts = new Uint32Array(this.history.edges.length);
    counts.set(this.checkpoints[checkpoint] ?? []);
    const [rows, edges] = [this.order.values, this.history.edge];
    for (let i = checkpoint * CHECKPOINT_ROWS; i < end; i++) {
      const edge = edges[rows[i] as number] as number;
      counts[edge] = (counts[edge] as number) + 1;
    }
    return counts;
  }

  /** Merges the new rows in. They are at most a few batches late, so only the end of the timeline is sorted again. */
  update(): void {
    const { history, order, wanted } = this;
    if (this.taken === history.length) return;
    const old = order.length;
    let earliest = Number.POSITIVE_INFINITY;
    for (; this.taken < history.length; this.taken++) {
      if (wanted && !wanted(this.taken)) continue;
      order.push(this.taken);
      earliest = Math.min(earliest, history.timeOf(this.taken));
    }
    const from = firstIndex(old, (i) => history.timeOf(order.get(i)) > earliest);
    sortRuns(order.values.subarray(from, order.length), history.time);
    this.checkpoints.length = Math.min(this.checkpoints.length, Math.floor(from / CHECKPOINT_ROWS) + 1);
  }
}

/** A stable merge sort that skips what is already in order, which most of its input is. */
function sortRuns(rows: Int32Array, time: Float64Array): void {
  const at = (rowsOrSpare: Int32Array, index: number) => time[rowsOrSpare[index] as number] as number;
  for (let start = 0; start < rows.length; start += NEAR) {
    for (let i = start + 1, end = Math.min(start + NEAR, rows.length); i < end; i++) {
      const row = rows[i] as number;
      const when = at(rows, i);
      let j = i;
      for (; j > start && at(rows, j - 1) > when; j--) rows[j] = rows[j - 1] as number;
      rows[j] = row;
    }
  }
  for (let width = NEAR; width < rows.length; width *= 2) {
    for (let middle = width; middle < rows.length; middle += 2 * width) {
      const first = at(rows, middle);
      if (at(rows, middle - 1) <= first) continue;
      const end = Math.min(middle + width, rows.length);
      let out = firstIndex(middle, (i) => at(rows, i) > first, middle - width);
      const left = rows.slice(out, middle);
      for (let i = 0, j = middle; i < left.length; out++) {
        const takeRight = j < end && at(rows, j) < at(left, i);
        rows[out] = (takeRight ? rows[j++] : left[i++]) as number;
      }
    }
  }
}
