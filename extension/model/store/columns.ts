/** Compact storage for millions of small records. */
import { firstIndex } from "../../common/search.ts";

type Numbers = Uint8Array | Uint16Array | Int32Array | Uint32Array | Float32Array | Float64Array;

/** A copy with more room. Unused room costs no memory until it is written, so large columns grow by a larger factor. */
export function grown<T extends Numbers>(values: T): T {
  const length = values.length * (values.length >= 2 ** 16 && values.length < 2 ** 24 ? 4 : 2);
  const larger = new (values.constructor as new (length: number) => T)(length);
  larger.set(values);
  return larger;
}

/** A growing list of numbers. Places that were never set read as 0. */
export class Column<T extends Numbers> {
  length = 0;
  constructor(public values: T) {}

  push(value: number): number {
    if (this.length === this.values.length) this.values = grown(this.values);
    this.values[this.length] = value;
    return this.length++;
  }

  get(index: number): number {
    return this.values[index] ?? 0;
  }

  set(index: number, value: number): void {
    while (index >= this.values.length) this.values = grown(this.values);
    this.values[index] = value;
    if (index >= this.length) this.length = index + 1;
  }
}

export const integers = () => new Column(new Int32Array(16));
export const singles = () => new Column(new Float32Array(16));
export const reals = () => new Column(new Float64Array(16));

/** The last of a series in time order that is not after `time`. */
export function latest<T extends { time: number }>(series: T[], time: number): T | undefined {
  return series[firstIndex(series.length, (i) => (series[i] as T).time > time) - 1];
}

/** Measurements of several quantities at common times. */
export class Samples<Name extends string> {
  readonly times = reals();
  readonly values: Record<Name, Column<Float64Array>>;

  constructor(private readonly names: readonly Name[]) {
    this.values = Object.fromEntries(names.map((name) => [name, reals()])) as never;
  }

  add(sample: { time: number } & Record<Name, number>): void {
    this.times.push(Math.max(sample.time, this.times.get(this.times.length - 1)));
    for (const name of this.names) this.values[name].push(sample[name]);
  }

  /** The index of the last sample that is not after `time`, or -1. */
  indexAt(time: number): number {
    return firstIndex(this.times.length, (i) => this.times.get(i) > time) - 1;
  }

  at(name: Name, time = Number.POSITIVE_INFINITY): number {
    return this.values[name].get(this.indexAt(time));
  }
}
