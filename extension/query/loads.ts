/** The runs of one thread that match a filter, with running totals that give its load over any stretch. */
import { getOrAdd } from "../common/maps.ts";
import { firstIndex } from "../common/search.ts";
import type { Track } from "../model/cluster/runs.ts";
import type { Model } from "../model/model.ts";
import { integers, reals } from "../model/store/columns.ts";
import { type Filtered, taskTest } from "./filtered.ts";

export class Load {
  /** Indexes into the track. */
  private readonly runs = integers();
  /** For each, the seconds of all those before it. */
  private readonly before = reals();
  private taken = 0;

  constructor(
    private readonly model: Model,
    private readonly track: Track,
    readonly wanted: (key: number) => boolean,
  ) {}

  get length(): number {
    return this.runs.length;
  }

  key(index: number): number {
    return this.track.key.get(this.runs.get(index));
  }

  start(index: number): number {
    return this.track.start.get(this.runs.get(index));
  }

  end(index: number): number {
    return Math.min(this.model.now, this.track.end.get(this.runs.get(index)));
  }

  /** The first run that ends after `time`. */
  indexAfter(time: number, from = 0): number {
    return firstIndex(this.length, (index) => this.end(index) > time, from);
  }

  /** How long the runs from `first` to `last` took together. */
  seconds(first: number, last: number): number {
    return this.before.get(last) - this.before.get(first) + this.end(last) - this.start(last);
  }

  /** The run that was under way when those from `first` on had taken `seconds`. */
  indexOnceBusy(first: number, last: number, seconds: number): number {
    const total = this.before.get(first) + seconds;
    return firstIndex(last + 1, (index) => this.before.get(index) > total, first + 1) - 1;
  }

  update(): void {
    const { track, runs, before, wanted } = this;
    if (this.taken === track.key.length) return;
    const [keys, starts, ends] = [track.key.values, track.start.values, track.end.values];
    let seconds = this.length > 0 ? this.seconds(0, this.length - 1) : 0;
    for (const { length } = track.key; this.taken < length; this.taken++) {
      const run = this.taken;
      if (!wanted(keys[run] as number)) continue;
      before.push(seconds);
      runs.push(run);
      seconds = seconds + (ends[run] as number) - (starts[run] as number);
    }
  }
}

/** By the timeline of the filter, so they go when it does. */
const loads = new WeakMap<object, Map<Track, Load>>();

export function loadOf(model: Model, view: Filtered, track: Track): Load {
  const known = getOrAdd(loads, view.timeline, () => new Map<Track, Load>());
  const wanted = taskTest(model, view);
  const old = known.get(track);
  const load = old?.wanted === wanted ? old : new Load(model, track, wanted);
  known.set(track, load);
  load.update();
  return load;
}
