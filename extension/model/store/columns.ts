/** Compact storage for millions of small records. */
import { firstIndex } from "../../common/search.ts";

export type Numbers = Uint16Array | Int32Array | Float32Array | Float64Array;

/** A copy with more room. Unused room costs no memory until it is written, so large columns grow by a larger factor. */
function grown<T extends Numbers>(values: T): T {
  const length = values.length * (values.length >= 2 ** 16 && values.length < 2 ** 24 ? 4 : 2);
  const larger = new (values.constructor as new (length: number) => T)(length);
  larger.set(values);
  return larger;
}

/** A growing list of numbers. Places that were never set read as 0. An index stores it in pages. */
export class Column<T extends Numbers> {
  constructor(
    protected room: T,
    public length = 0,
  ) {}

  /** For a pass over all of it. It may be longer than the column, and from an index it is read whole. */
  get values(): T {
    return this.room;
  }

  push(value: number): number {
    if (this.length === this.room.length) this.room = grown(this.room);
    this.room[this.length] = value;
    return this.length++;
  }

  get(index: number): number {
    return this.room[index] ?? 0;
  }

  set(index: number, value: number): void {
    if (index >= this.length) this.reach(index);
    this.room[index] = value;
  }

  protected reach(index: number): void {
    while (index >= this.room.length) this.room = grown(this.room);
    this.length = index + 1;
  }
}

/** These two repeat their base class's methods, because V8 makes fast code only of one that meets one kind of array. */
export class Integers extends Column<Int32Array> {
  override push(value: number): number {
    if (this.length === this.room.length) this.room = grown(this.room);
    this.room[this.length] = value;
    return this.length++;
  }

  override get(index: number): number {
    return this.room[index] ?? 0;
  }

  override set(index: number, value: number): void {
    if (index >= this.length) this.reach(index);
    this.room[index] = value;
  }
}

class Reals extends Column<Float64Array> {
  override push(value: number): number {
    if (this.length === this.room.length) this.room = grown(this.room);
    this.room[this.length] = value;
    return this.length++;
  }

  override get(index: number): number {
    return this.room[index] ?? 0;
  }

  override set(index: number, value: number): void {
    if (index >= this.length) this.reach(index);
    this.room[index] = value;
  }
}

/** A growing list of plain values. An index stores it in parts, and gives back copies. */
export class List<T> {
  constructor(protected kept: T[] = []) {}

  get length(): number {
    return this.kept.length;
  }

  /** From an index they are all read. */
  get items(): readonly T[] {
    return this.kept;
  }

  push(item: T): number {
    return this.kept.push(item) - 1;
  }

  get(index: number): T | undefined {
    return this.kept[index];
  }
}

export const shorts = () => new Column(new Uint16Array(32));
export const integers = () => new Integers(new Int32Array(32));
export const singles = () => new Column(new Float32Array(32));
export const reals = () => new Reals(new Float64Array(32));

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
