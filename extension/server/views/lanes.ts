/** What the charts share: laying lanes out, filling only the visible ones, and turning pixels into seconds. */
import {
  type Chart,
  type ChartRequest,
  type Lane,
  PREFIX_COLOURS,
  type Tone,
} from "../../protocol/queries.ts";
import * as query from "../../query/index.ts";

/** Areas are sampled once in this many pixels. */
const BIN_PIXELS = 3;
/** Lanes this far out of view are filled too, so that scrolling shows no blank. */
const OVERSCAN = 100;
/** A mark this far beyond the edge may still reach into view. */
const MARGIN_PIXELS = 8;

export const STATE_TONES: Record<string, Tone> = {
  erred: "red",
  "no-worker": "orange",
  processing: "blue",
  queued: "purple",
  waiting: "grey",
  memory: "green",
};

/** For one of `query.prefixColours`. */
export function prefixTone(colour = PREFIX_COLOURS): Tone {
  return `prefix-${colour}`;
}

export type LaneContent = Pick<Lane, "label"> & Partial<Lane>;

export class Layout {
  readonly chart: Chart;
  readonly secondsPerPixel: number;
  readonly scope: Required<query.Scope>;
  readonly bins: query.Bins;
  /** The end of the source. */
  readonly now: number;

  constructor(
    readonly analysis: query.Analysis,
    readonly request: ChartRequest,
    legend: Chart["legend"],
  ) {
    const { from, to, pixels, filter, cursor } = request;
    this.now = query.about(analysis).end;
    this.secondsPerPixel = (to - from) / Math.max(1, pixels);
    this.scope = { filter, at: cursor ?? this.now };
    this.bins = { from, to, bins: Math.max(1, Math.ceil(pixels / BIN_PIXELS)) };
    this.chart = { from, to, height: 0, lanes: [], arrows: [], names: {}, legend, empty: "" };
  }

  /** The time on screen, in which things closer than `pixels` count as one. */
  window(pixels: number, marginPixels = MARGIN_PIXELS): query.Window & { filter: string } {
    const { from, to, filter } = this.request;
    const margin = marginPixels * this.secondsPerPixel;
    return { from: from - margin, to: to + margin, resolution: pixels * this.secondsPerPixel, filter };
  }

  /** Adds a lane, and returns its middle. `fill` is called only if it can be seen. */
  add(height: number, fill: () => LaneContent): number {
    const top = this.chart.height;
    this.chart.height += height;
    if (top + height >= this.request.top - OVERSCAN && top <= this.request.bottom + OVERSCAN) {
      const lane = { note: "", first: true, marks: [], top, height, ...fill() };
      const { from, to } = this.window(1);
      this.chart.lanes.push({
        ...lane,
        marks: lane.marks.filter(({ start, end }) => end >= from && start <= to),
      });
    }
    return top + height / 2;
  }

  lifetime({ start, end = this.now }: query.WorkerData): { start: number; end: number } {
    return { start, end };
  }

  finish(empty: string): Chart {
    return { ...this.chart, empty: this.chart.height === 0 ? empty : "" };
  }
}

export function share(value: number, most: number): number {
  return Math.round((1000 * value) / (most || 1)) / 1000;
}

/** Puts a heading before the first of a legend's entries. */
export function withHeading(heading: string, entries: Chart["legend"]): Chart["legend"] {
  return entries.map((entry, index) => (index === 0 ? { ...entry, heading } : entry));
}
