/**
 * Skips and decodes msgpack values. msgpackr cannot skip, and would decode all 32 fields of each task
 * where 15 are read.
 */
import { UnreadableFile } from "../../errors.ts";
import { LIMITS } from "../../limits.ts";
import type { FieldNames } from "./field-names.ts";

/** A marker and a 64-bit number. */
export const LONGEST_HEAD = 9;
/** For the markers from 0xc4: the bytes of the length that follows, and the fixed bytes beside it. */
// biome-ignore format: a table
const SIZES: [length: number, fixed: number][] = [
  [1, 0], [2, 0], [4, 0], [1, 1], [2, 1], [4, 1], [0, 4], [0, 8], [0, 1], [0, 2], [0, 4], [0, 8], [0, 1], [0, 2],
  [0, 4], [0, 8], [0, 2], [0, 3], [0, 5], [0, 9], [0, 17], [1, 0], [2, 0], [4, 0], [2, 0], [4, 0], [2, 0], [4, 0],
];
const RECENT_STRINGS = 1024;
/** With its marker. */
const SHORT_STRING_BYTES = 32;

export const isMap = (marker: number) => marker >> 4 === 0x8 || marker === 0xde || marker === 0xdf;
export const isList = (marker: number) => marker >> 4 === 0x9 || marker === 0xdc || marker === 0xdd;
const isShortString = (marker: number) => marker >> 5 === 0b101;

export class CutShort extends Error {}

export class ValueCursor {
  buffer: Buffer = Buffer.alloc(0);
  at = 0;
  private readonly recent: string[] = Array(RECENT_STRINGS).fill("");
  private readonly recentBytes = new Uint8Array(RECENT_STRINGS * SHORT_STRING_BYTES);

  /** Skips `count` values, and tells how many are left if a marker is past `last`. It may move past the buffer's end. */
  skip(count: number, last = this.buffer.length): number {
    const { buffer } = this;
    let { at } = this;
    let pending = count;
    for (; pending > 0 && at <= last; pending--) {
      const marker = buffer[at++] as number;
      if (marker < 0x80 || marker >= 0xe0) continue;
      if (marker < 0x90) pending += 2 * (marker & 0xf);
      else if (marker < 0xa0) pending += marker & 0xf;
      else if (marker < 0xc0) at += marker & 0x1f;
      else if (marker >= 0xc4) {
        const size = SIZES[marker - 0xc4] as [number, number];
        const width = size[0];
        if (at + width > buffer.length) throw new CutShort();
        const length = width === 0 ? 0 : buffer.readUIntBE(at, width);
        at += width + size[1];
        if (marker >= 0xdc) pending += marker >= 0xde ? 2 * length : length;
        else at += length;
      }
    }
    this.at = at;
    return pending;
  }

  /** Moves into a map or a list, and tells how many items it has. */
  enter(): number {
    const marker = this.buffer[this.at++] as number;
    return marker < 0xa0 ? marker & 0xf : this.unsigned(marker % 2 ? 4 : 2);
  }

  /**
   * Decodes a value that is whole in the buffer. If it is a map, `only` names the fields to keep.
   * Bytes and extension types, of which Dask writes none, give undefined.
   */
  value(only?: FieldNames, depth = 0): unknown {
    const marker = this.buffer[this.at] as number;
    if (isMap(marker) || isList(marker)) {
      if (depth === LIMITS.nesting) throw new UnreadableFile(`it is nested more than ${LIMITS.nesting} deep`);
      if (isList(marker)) return this.list(depth + 1);
      return only ? this.someFields(only, depth + 1) : this.map(depth + 1);
    }
    this.at++;
    if (marker < 0x80) return marker;
    if (isShortString(marker)) return this.shortString(marker);
    if (marker === 0xc0) return null;
    if (marker === 0xc2 || marker === 0xc3) return marker === 0xc3;
    if (marker >= 0xe0) return marker - 0x100;
    if (marker >= 0xd9) return this.string(this.unsigned(1 << (marker - 0xd9)));
    const from = this.at--;
    this.skip(1);
    return this.number(marker, from);
  }

  private map(depth: number): Record<string, unknown> {
    const record: Record<string, unknown> = {};
    for (let left = this.enter(); left > 0; left--) {
      const name = nameOf(this.value(undefined, depth));
      if (name === "__proto__") this.skip(1);
      else record[name] = this.value(undefined, depth);
    }
    return record;
  }

  private someFields(only: FieldNames, depth: number): Record<string, unknown> {
    const { buffer } = this;
    const record = { ...only.blank };
    for (let left = this.enter(); left > 0; left--) {
      const marker = buffer[this.at] as number;
      if (isShortString(marker) && !only.mayHave(marker & 0x1f, buffer[this.at + 1] as number)) {
        this.skip(2);
        continue;
      }
      const name = this.value(undefined, depth);
      if (only.has(name)) record[name] = this.value(undefined, depth);
      else this.skip(1);
    }
    return record;
  }

  private list(depth: number): unknown[] {
    const items: unknown[] = [];
    for (let left = this.enter(); left > 0; left--) items.push(this.value(undefined, depth));
    return items;
  }

  private number(marker: number, from: number): number | undefined {
    const { buffer } = this;
    if (marker === 0xca) return buffer.readFloatBE(from);
    if (marker === 0xcb) return buffer.readDoubleBE(from);
    if (marker === 0xcf) return Number(buffer.readBigUInt64BE(from));
    if (marker === 0xd3) return Number(buffer.readBigInt64BE(from));
    if (marker >= 0xcc && marker <= 0xce) return buffer.readUIntBE(from, this.at - from);
    return marker >= 0xd0 && marker <= 0xd2 ? buffer.readIntBE(from, this.at - from) : undefined;
  }

  private unsigned(width: number): number {
    if (this.at + width > this.buffer.length) throw new CutShort();
    this.at += width;
    return this.buffer.readUIntBE(this.at - width, width);
  }

  private string(length: number): string {
    this.at += length;
    return this.buffer.toString("utf8", this.at - length, this.at);
  }

  /** Names of fields and states repeat, and comparing one with a recent string is quicker than making it. */
  private shortString(marker: number): string {
    const { buffer, at, recentBytes } = this;
    const length = marker & 0x1f;
    const hash = (marker * 31 + (buffer[at + (length >> 1) - 1] as number)) * 31;
    const slot = (hash + (buffer[at + length - 1] as number)) % RECENT_STRINGS;
    const kept = slot * SHORT_STRING_BYTES;
    let same = 0;
    while (same <= length && recentBytes[kept + same] === buffer[at - 1 + same]) same++;
    if (same > length) this.at += length;
    else {
      for (; same <= length; same++) recentBytes[kept + same] = buffer[at - 1 + same] as number;
      this.recent[slot] = this.string(length);
    }
    return this.recent[slot] as string;
  }
}

/** A map's key as the name of a field. Python's keys may be numbers or tuples. */
export function nameOf(key: unknown): string {
  return typeof key === "string" ? key : (JSON.stringify(key) ?? "");
}
