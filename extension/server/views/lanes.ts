/** What the four charts share: laying lanes out, filling only the visible ones, and sampling by pixel. */

import type { Incarnation } from "../../model/cluster/nodes.ts";
import type { Model } from "../../model/model.ts";
import type { Samples } from "../../model/store/columns.ts";
import type { Chart, ChartRequest, Lane, Tone } from "../../protocol/queries.ts";

/** Areas are sampled once in this many pixels. */
const BIN_PIXELS = 3;
/** Lanes this far out of view are filled too, so that scrolling shows no blank. */
const OVERSCAN = 100;

export const STATE_TONES: Record<string, Tone> = {
  erred: "red",
  "no-worker": "orange",
  processing: "blue",
  queued: "purple",
  waiting: "grey",
  memory: "green",
};

export class Layout {
  readonly chart: Chart;
  readonly secondsPerPixel: number;

  constructor(
    readonly model: Model,
    readonly request: ChartRequest,
    legend: Chart["legend"],
  ) {
    const { from, to, pixels } = request;
    this.secondsPerPixel = (to - from) / Math.max(1, pixels);
    this.chart = { from, to, height: 0, lanes: [], arrows: [], names: {}, legend, empty: "" };
  }

  get cursor(): number {
    return this.request.cursor ?? this.model.now;
  }

  /** Adds a lane, and returns its middle. `fill` is called only if it can be seen. */
  add(height: number, fill: () => Pick<Lane, "label"> & Partial<Lane>): number {
    const top = this.chart.height;
    this.chart.height += height;
    if (top + height >= this.request.top - OVERSCAN && top <= this.request.bottom + OVERSCAN) {
      const lane = { note: "", first: true, marks: [], top, height, ...fill() };
      this.chart.lanes.push({
        ...lane,
        marks: lane.marks.filter(({ start, end }) => this.shows(start, end)),
      });
    }
    return top + height / 2;
  }

  shows(start: number, end: number): boolean {
    const margin = 8 * this.secondsPerPixel;
    return end >= this.request.from - margin && start <= this.request.to + margin;
  }

  /** The time at the end of each bin. */
  binEnds(): number[] {
    const { from, to, pixels } = this.request;
    const bins = Math.max(1, Math.ceil(pixels / BIN_PIXELS));
    return Array.from({ length: bins }, (_, bin) => from + ((bin + 1) * (to - from)) / bins);
  }

  /** For each bin, the sample in it at which `name` peaked, so that no spike is lost; else the last before it. */
  peaks<Name extends string>(samples: Samples<Name>, name: Name, until: number): number[] {
    const values = samples.values[name];
    let last = samples.indexAt(this.request.from);
    return this.binEnds().map((time) => {
      let peak = samples.times.get(last + 1) <= time && last + 1 < values.length ? last + 1 : last;
      while (last + 1 < values.length && samples.times.get(last + 1) <= time)
        if (values.get(++last) > values.get(peak)) peak = last;
      return time - BIN_PIXELS * this.secondsPerPixel > until ? -1 : peak;
    });
  }

  finish(empty: string): Chart {
    return { ...this.chart, empty: this.chart.height === 0 ? empty : "" };
  }
}

export function share(value: number, most: number): number {
  return Math.round((1000 * value) / (most || 1)) / 1000;
}

/** Incarnations that have had one address, or one name, stand together. */
export function grouped(workers: Incarnation[]): Incarnation[][] {
  const groups: Incarnation[][] = [];
  const known = new Map<string, Incarnation[]>();
  for (const worker of workers) {
    const names = [worker.address, `name ${worker.name || worker.address}`];
    const group = names.map((name) => known.get(name)).find(Boolean) ?? groups[groups.push([]) - 1] ?? [];
    group.push(worker);
    for (const name of names) known.set(name, group);
  }
  const order = new Intl.Collator("en", { numeric: true });
  return groups.sort((a, b) => order.compare(a[0]?.name ?? "", b[0]?.name ?? ""));
}

export function lifetime(model: Model, worker: Incarnation): { start: number; end: number } {
  return { start: worker.start, end: worker.end ?? model.now };
}
