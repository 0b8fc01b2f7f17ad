/** The wanted rows of a timeline that no longer grows. It knows how many each stretch has, and finds them when asked. */
import { firstIndex } from "../../common/search.ts";
import type { History } from "./history.ts";
import { Checkpoints, Sequence, STRETCH } from "./sequence.ts";
import type { Timeline } from "./timeline.ts";

export interface Wanted {
  row(row: number): boolean;
  /** By stretch. */
  counts: Int32Array;
  /** Adds the edges of a stretch's wanted rows to `counts`, if that can be done without reading them. */
  addEdges?(stretch: number, counts: Int32Array): void;
  /** In time order. */
  all(): Int32Array;
}

/** The wanted rows among one stretch of a timeline. */
export function rowsOfStretch(
  timeline: Timeline,
  stretch: number,
  wanted: (row: number) => boolean,
): number[] {
  const rows = [];
  for (let at = stretch * STRETCH, end = Math.min(at + STRETCH, timeline.length); at < end; at++) {
    const row = timeline.rowAt(at);
    if (wanted(row)) rows.push(row);
  }
  return rows;
}

export class Selection extends Sequence {
  /** How many wanted rows come before each stretch, and last how many there are. */
  private readonly before: Int32Array;
  private readonly checkpoints = new Checkpoints();
  private last = { stretch: -1, rows: [] as number[] };
  private whole: Int32Array | undefined;

  constructor(
    history: History,
    private readonly timeline: Timeline,
    private readonly wanted: Wanted,
  ) {
    super(history);
    const before = new Int32Array(wanted.counts.length + 1);
    for (const [stretch, count] of wanted.counts.entries())
      before[stretch + 1] = (before[stretch] as number) + count;
    this.before = before;
  }

  get length(): number {
    return this.before.at(-1) as number;
  }

  rows(): Int32Array {
    this.whole ??= this.wanted.all();
    return this.whole;
  }

  rowAt(position: number): number {
    const stretch = this.stretchOf(position);
    return this.rowsIn(stretch)[position - (this.before[stretch] as number)] ?? 0;
  }

  positionAt(time: number): number {
    const passed = this.timeline.positionAt(time);
    if (passed === this.timeline.length) return this.length;
    const stretch = Math.floor(passed / STRETCH);
    const rows = this.rowsIn(stretch);
    const isLater = (index: number) => this.history.timeOf(rows[index] as number) > time;
    return (this.before[stretch] as number) + firstIndex(rows.length, isLater);
  }

  edgeCounts(position: number): Int32Array {
    const stretch = this.stretchOf(position);
    const counts = this.checkpoints.before(stretch, this.history.edges.length, (earlier, sofar) =>
      this.wanted.addEdges ? this.wanted.addEdges(earlier, sofar) : this.count(this.rowsIn(earlier), sofar),
    );
    const rest = position - (this.before[stretch] as number);
    if (rest > 0) this.count(this.rowsIn(stretch).slice(0, rest), counts);
    return counts;
  }

  private count(rows: number[], counts: Int32Array): void {
    for (const row of rows) {
      const edge = this.history.edge.get(row);
      counts[edge] = (counts[edge] as number) + 1;
    }
  }

  private stretchOf(position: number): number {
    return firstIndex(this.before.length, (stretch) => (this.before[stretch] as number) > position) - 1;
  }

  private rowsIn(stretch: number): number[] {
    if (!this.wanted.counts[stretch]) return [];
    if (this.last.stretch !== stretch)
      this.last = { stretch, rows: rowsOfStretch(this.timeline, stretch, this.wanted.row) };
    return this.last.rows;
  }
}
