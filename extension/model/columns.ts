/** Compact storage for millions of small records. */

type Numbers = Uint8Array | Uint16Array | Int32Array | Uint32Array | Float64Array;

/** A copy with room for twice as much. The system commits its pages only as they are written. */
export function doubled<T extends Numbers>(values: T): T {
  const larger = new (values.constructor as new (length: number) => T)(values.length * 2);
  larger.set(values);
  return larger;
}

/** A growing list of numbers. Places that were never set read as 0. */
export class Column<T extends Numbers> {
  length = 0;
  constructor(public values: T) {}

  push(value: number): number {
    if (this.length === this.values.length) this.values = doubled(this.values);
    this.values[this.length] = value;
    return this.length++;
  }

  get(index: number): number {
    return this.values[index] ?? 0;
  }

  set(index: number, value: number): void {
    while (index >= this.values.length) this.values = doubled(this.values);
    this.values[index] = value;
    if (index >= this.length) this.length = index + 1;
  }
}

export const integers = () => new Column(new Int32Array(16));
export const reals = () => new Column(new Float64Array(16));

/** Numbers strings. The empty string is 0. */
export class Interner {
  readonly texts: string[] = [""];
  private readonly ids = new Map([["", 0]]);

  id(text: string): number {
    let id = this.ids.get(text);
    if (id === undefined) {
      id = this.texts.push(text) - 1;
      this.ids.set(text, id);
    }
    return id;
  }

  find(text: string): number | undefined {
    return this.ids.get(text);
  }

  text(id: number): string {
    return this.texts[id] ?? "";
  }
}

/** The first index below `length` for which `isPast` holds, given that it then holds on. */
export function firstIndex(length: number, isPast: (index: number) => boolean, from = 0): number {
  let low = from;
  let high = length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (isPast(middle)) high = middle;
    else low = middle + 1;
  }
  return low;
}

/** The last of a series in time order that is not after `time`. */
export function latest<T extends { time: number }>(series: T[], time: number): T | undefined {
  return series[firstIndex(series.length, (i) => (series[i] as T).time > time) - 1];
}

export function getOrAdd<K, V>(map: Map<K, V>, key: K, make: () => V): V {
  let value = map.get(key);
  if (value === undefined) {
    value = make();
    map.set(key, value);
  }
  return value;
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
