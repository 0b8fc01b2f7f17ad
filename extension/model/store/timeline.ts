/** Rows of the history in time order, with checkpoints that give the counts at any moment. */
import { firstIndex } from "../../common/search.ts";
import { Integers, integers, reals } from "./columns.ts";
import type { History } from "./history.ts";
import { Checkpoints, Sequence, STRETCH } from "./sequence.ts";

/** Runs this short are sorted by insertion. */
const NEAR = 16;

export class Timeline extends Sequence {
  private readonly order: Integers;
  /** The time at which each stretch begins. A search that starts here reads only one page of an index. */
  private readonly starts = reals();
  private readonly checkpoints = new Checkpoints();
  private taken: number;

  constructor(
    history: History,
    private readonly wanted?: (row: number) => boolean,
    /** The wanted rows so far, in order, if the caller has a quicker way to find them. */
    known?: Int32Array,
  ) {
    super(history);
    this.order = known?.length ? new Integers(known, known.length) : integers();
    this.taken = known ? history.length : 1;
    this.noteStarts();
  }

  get length(): number {
    this.update();
    return this.order.length;
  }

  rows(): Int32Array {
    this.update();
    return this.order.values.subarray(0, this.order.length);
  }

  rowAt(position: number): number {
    return position < this.order.length ? this.order.get(position) : 0;
  }

  positionAt(time: number): number {
    const { length, starts, order, history } = this;
    const later = firstIndex(starts.length, (stretch) => starts.get(stretch) > time) * STRETCH;
    const isLater = (position: number) => history.timeOf(order.get(position)) > time;
    return firstIndex(Math.min(length, later), isLater, Math.max(0, later - STRETCH));
  }

  /** How many rows come before `row`. */
  positionOf(row: number): number {
    return firstIndex(this.length, (i) => this.history.compare(this.order.get(i), row) >= 0);
  }

  edgeCounts(position: number): Int32Array {
    this.update();
    const stretch = Math.floor(position / STRETCH);
    const counts = this.checkpoints.before(stretch, this.history.edges.length, (earlier, sofar) =>
      this.count(earlier * STRETCH, (earlier + 1) * STRETCH, sofar),
    );
    this.count(stretch * STRETCH, position, counts);
    return counts;
  }

  private count(from: number, to: number, counts: Int32Array): void {
    const [{ order }, { edge }] = [this, this.history];
    for (let position = from; position < to; position++) {
      const id = edge.get(order.get(position));
      counts[id] = (counts[id] as number) + 1;
    }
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
    sortRuns(order.values.subarray(from, order.length), history.time.values);
    const unchanged = Math.floor(from / STRETCH);
    this.checkpoints.length = Math.min(this.checkpoints.length, unchanged + 1);
    this.starts.length = Math.min(this.starts.length, unchanged);
    this.noteStarts();
  }

  private noteStarts(): void {
    const { starts, order, history } = this;
    while (starts.length * STRETCH < order.length)
      starts.push(history.timeOf(order.get(starts.length * STRETCH)));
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
