/**
 * Hash tables in typed arrays, for data with an entry per task. A `Map` of a million entries costs five
 * cache misses per lookup, and keeps the garbage collector busy.
 */
import { Integers, List } from "./columns.ts";

const GOLDEN = 0x9e3779b1;
/** Each table is a run of pairs, at most half of them in use. A pair that begins with 0 is free. */
const FIRST_SIZE = 32;

/** Tasks with neighbouring ids tend to change state together, so eight of them are put in one cache line. */
function home(table: { length: number }, tag: number): number {
  return ((Math.imul(tag >>> 3, GOLDEN) >>> (Math.clz32(table.length) + 2)) ^ (tag & 7)) << 1;
}

function enlarged(table: Int32Array): Int32Array {
  const larger = new Int32Array(table.length * 2);
  for (let from = 0; from < table.length; from += 2) {
    const tag = table[from] as number;
    if (tag === 0) continue;
    let at = home(larger, tag);
    while (larger[at] !== 0) at = (at + 2) & (larger.length - 1);
    larger[at] = tag;
    larger[at + 1] = table[from + 1] as number;
  }
  return larger;
}

/** From a key's id to a number. Neither is ever 0, which stands for none. */
export class IdMap {
  size = 0;
  private table: Int32Array = new Int32Array(FIRST_SIZE);

  get(key: number): number {
    return this.table[this.placeOf(key) + 1] as number;
  }

  /** Setting 0 removes the key. Returns what it had before. */
  set(key: number, value: number): number {
    const { table } = this;
    const at = this.placeOf(key);
    const before = table[at + 1] as number;
    if (value === 0 || key === 0) {
      if (before !== 0) this.free(at);
      return before;
    }
    table[at] = key;
    table[at + 1] = value;
    if (before === 0 && ++this.size * 4 > table.length) this.table = enlarged(table);
    return before;
  }

  /** The keys whose values are wanted, in order. */
  keys(wanted: (value: number) => boolean = () => true): Int32Array {
    const { table } = this;
    const keys = [];
    for (let at = 0; at < table.length; at += 2) {
      if (table[at] !== 0 && wanted(table[at + 1] as number)) keys.push(table[at] as number);
    }
    return Int32Array.from(keys).sort();
  }

  private placeOf(key: number): number {
    const { table } = this;
    let at = home(table, key);
    while (table[at] !== key && table[at] !== 0) at = (at + 2) & (table.length - 1);
    return at;
  }

  /** A search stops at a free pair, so after a removal the later entries of the same run are moved up. */
  private free(place: number): void {
    const { table } = this;
    const mask = table.length - 1;
    let hole = place;
    for (let at = (hole + 2) & mask; table[at] !== 0; at = (at + 2) & mask) {
      if (((at - home(table, table[at] as number)) & mask) < ((at - hole) & mask)) continue;
      table[hole] = table[at] as number;
      table[hole + 1] = table[at + 1] as number;
      hole = at;
    }
    table[hole] = table[hole + 1] = 0;
    this.size--;
  }
}

/** Dask's keys differ in their ends, which have a hash or an index. So only this much is hashed at first. */
const HASHED_AT_FIRST = 16;
/** Once this many strings have one hash, whole strings are hashed. */
const CLASHES_ALLOWED = 4;

/** Of the last `characters` of a string, and its length. */
function hashOf(text: string, characters: number): number {
  let hash = text.length;
  const first = Math.max(0, text.length - characters);
  for (let at = text.length - 1; at > first; at -= 2) {
    hash = Math.imul(hash ^ text.charCodeAt(at) ^ (text.charCodeAt(at - 1) << 16), GOLDEN);
    hash ^= hash >>> 15;
  }
  return hash ^ text.charCodeAt(0) || 1;
}

const columnOf = (table: Int32Array) => new Integers(table, table.length);

/** Gives each string an id. The empty string's is 0. */
export class Interner {
  private list = new List([""]);
  /** Pairs of a string's hash and its id. */
  private table = columnOf(new Int32Array(FIRST_SIZE));
  private hashed = HASHED_AT_FIRST;
  /** How many other strings with the same hash the last search passed. */
  private clashes = 0;

  /** One more than the last id. */
  get size(): number {
    return this.list.length;
  }

  /** By id. From an index they are all read. */
  get texts(): readonly string[] {
    return this.list.items;
  }

  id(text: string): number {
    if (text.length === 0) return 0;
    const { table } = this;
    const hash = hashOf(text, this.hashed);
    const at = this.placeOf(text, hash);
    if (table.get(at) !== 0) return table.get(at + 1);
    const id = this.list.push(text);
    table.set(at, hash);
    table.set(at + 1, id);
    if (id * 4 > table.length) this.table = columnOf(enlarged(table.values));
    if (this.clashes >= CLASHES_ALLOWED && this.hashed === HASHED_AT_FIRST) this.hashWholeStrings();
    return id;
  }

  find(text: string): number | undefined {
    return this.table.get(this.placeOf(text, hashOf(text, this.hashed)) + 1) || undefined;
  }

  text(id: number): string {
    return this.list.get(id) ?? "";
  }

  private hashWholeStrings(): void {
    const { texts } = this;
    this.hashed = 2 ** 30 - 1;
    this.table = columnOf(new Int32Array(this.table.length));
    this.list = new List([""]);
    for (const text of texts) this.id(text);
  }

  private placeOf(text: string, hash: number): number {
    const { table, list } = this;
    let at = home(table, hash);
    this.clashes = 0;
    for (let found = table.get(at); found !== 0; found = table.get(at)) {
      if (found === hash) {
        if (list.get(table.get(at + 1)) === text) break;
        this.clashes++;
      }
      at = (at + 2) & (table.length - 1);
    }
    return at;
  }
}
