/** Answers over a stretch of time cost in proportion to the resolution asked for, not to the recording. */
import type { Samples } from "../model/store/columns.ts";

export interface Interval {
  from: number;
  to: number;
}

/** An interval cut into equal parts. */
export interface Bins extends Interval {
  bins: number;
}

/** An interval in which things closer together than `resolution` seconds count as one. */
export interface Window extends Interval {
  resolution: number;
}

/** The start and the end of each bin. */
export function binsOf({ from, to, bins }: Bins): Interval[] {
  const edge = (bin: number) => from + (bin * (to - from)) / bins;
  return Array.from({ length: bins }, (_, bin) => ({ from: edge(bin), to: edge(bin + 1) }));
}

/**
 * For each bin, the index of the sample in it at which `name` peaked, so that no spike is lost. A bin with no
 * sample gets the last one before it, and a bin that starts after `until` gets -1.
 */
export function peaks<Name extends string>(
  samples: Samples<Name>,
  name: Name,
  bins: Bins,
  until: number,
): number[] {
  const values = samples.values[name];
  let last = samples.indexAt(bins.from);
  const nextIsBy = (time: number) => last + 1 < values.length && samples.times.get(last + 1) <= time;
  return binsOf(bins).map(({ from, to }) => {
    let peak = nextIsBy(to) ? last + 1 : last;
    while (nextIsBy(to)) if (values.get(++last) > values.get(peak)) peak = last;
    return from > until ? -1 : peak;
  });
}

/** The first item of each step of the window, so that one failure shows at any zoom and a million fit. */
export function thinned<T>(items: T[], timeOf: (item: T) => number, { from, to, resolution }: Window): T[] {
  const taken = new Set<number>();
  return items.filter((item) => {
    const time = timeOf(item);
    const step = Math.floor(time / resolution);
    return time >= from && time <= to && !taken.has(step) && taken.add(step);
  });
}
