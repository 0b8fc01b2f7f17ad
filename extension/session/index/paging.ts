/** Columns and lists whose contents stay in the index until they are asked for. */
import { getOrAdd } from "../../common/maps.ts";
import { Column, List, type Numbers } from "../../model/store/columns.ts";
import { type IndexFile, PAGE_BYTES, type Place } from "../../recording/index/file.ts";
import type { Paging } from "../../recording/index/objects.ts";

const TYPES = [Uint16Array, Int32Array, Float32Array, Float64Array];
/** Scans read whole words of 32 rows. */
const ROOM_MULTIPLE = 32;
const ITEMS_IN_PART = 256;
/** When this many pages and parts of one index are in memory, they are all let go. That is about 250 MB. */
const MOST_KEPT = 16_000;

/** What has been read of each index, by the column or list that has it. */
const kept = new WeakMap<IndexFile, { count: number; holders: Set<unknown[]> }>();

function keep<T>(file: IndexFile, holder: (T | undefined)[], index: number, part: T): T {
  const all = getOrAdd(kept, file, () => ({ count: 0, holders: new Set<unknown[]>() }));
  if (++all.count > MOST_KEPT) {
    for (const each of all.holders) each.fill(undefined);
    kept.delete(file);
  } else {
    all.holders.add(holder);
    holder[index] = part;
  }
  return part;
}

const bytesOf = (values: Numbers, length: number) =>
  new Uint8Array(values.buffer, values.byteOffset, length * values.BYTES_PER_ELEMENT);

type StoredColumn = [type: number, ...Place];

class PagedColumn extends Column<Numbers> {
  /** Undefined once it has been read whole. */
  private pages: (Numbers | undefined)[] | undefined;
  private readonly shift: number;
  private readonly place: Place;
  private readonly type: (typeof TYPES)[number];

  constructor(
    [number, ...place]: StoredColumn,
    private readonly file: IndexFile,
  ) {
    const type = TYPES[number] as (typeof TYPES)[number];
    super(new type(0), place[1] / type.BYTES_PER_ELEMENT);
    this.type = type;
    this.place = place;
    this.shift = Math.log2(PAGE_BYTES / type.BYTES_PER_ELEMENT);
    this.pages = new Array((this.length >> this.shift) + 1).fill(undefined);
  }

  override get values(): Numbers {
    this.readWhole();
    return this.room;
  }

  override get(index: number): number {
    const { pages, shift } = this;
    if (pages === undefined) return this.room[index] ?? 0;
    if (!(index >= 0 && index < this.length)) return 0;
    const page = pages[index >> shift] ?? this.readPage(pages, index >> shift);
    return page[index & ((1 << shift) - 1)] as number;
  }

  override push(value: number): number {
    this.readWhole();
    return super.push(value);
  }

  override set(index: number, value: number): void {
    this.readWhole();
    super.set(index, value);
  }

  private readPage(pages: (Numbers | undefined)[], index: number): Numbers {
    const stored = this.place[1] / this.type.BYTES_PER_ELEMENT;
    const page = new this.type(Math.min(1 << this.shift, stored - (index << this.shift)));
    this.file.read(this.place, index, bytesOf(page, page.length));
    return keep(this.file, pages, index, page);
  }

  private readWhole(): void {
    if (!this.pages) return;
    const stored = this.place[1] / this.type.BYTES_PER_ELEMENT;
    const room = new this.type(stored + ROOM_MULTIPLE - (stored % ROOM_MULTIPLE));
    this.file.read(this.place, 0, bytesOf(room, stored));
    this.room = room;
    this.pages.fill(undefined);
    this.pages = undefined;
  }
}

export const columns: Paging<Column<Numbers>, StoredColumn> = {
  of: Column,
  store: ({ values, length }, writer) => [
    TYPES.findIndex((type) => values instanceof type),
    ...writer.add(bytesOf(values, length)),
  ],
  load: (stored, file) => new PagedColumn(stored, file),
};

type StoredList = [length: number, places: StoredColumn];

class PagedList<T> extends List<T> {
  /** Undefined once it has been read whole. */
  private parts: (T[] | undefined)[] | undefined;
  private readonly stored: number;
  /** The offset and the length of each part. */
  private readonly places: PagedColumn;

  constructor(
    [length, places]: StoredList,
    private readonly file: IndexFile,
  ) {
    super();
    this.stored = length;
    this.places = new PagedColumn(places, file);
    this.parts = new Array(Math.ceil(length / ITEMS_IN_PART)).fill(undefined);
  }

  override get length(): number {
    return this.parts ? this.stored : this.kept.length;
  }

  override get items(): readonly T[] {
    this.readWhole();
    return this.kept;
  }

  override push(item: T): number {
    this.readWhole();
    return super.push(item);
  }

  override get(index: number): T | undefined {
    const { parts } = this;
    if (parts === undefined) return this.kept[index];
    if (!(index >= 0 && index < this.stored)) return undefined;
    const part = Math.floor(index / ITEMS_IN_PART);
    return (parts[part] ?? keep(this.file, parts, part, this.readPart(part)))[index % ITEMS_IN_PART];
  }

  private readPart(part: number): T[] {
    return this.file.value([this.places.get(2 * part), this.places.get(2 * part + 1)]);
  }

  private readWhole(): void {
    if (!this.parts) return;
    const items: T[] = [];
    for (const [index, part] of this.parts.entries()) items.push(...(part ?? this.readPart(index)));
    this.kept = items;
    this.parts.fill(undefined);
    this.parts = undefined;
  }
}

export const lists: Paging<List<unknown>, StoredList> = {
  of: List,
  store({ items }, writer) {
    const places: number[] = [];
    for (let at = 0; at < items.length; at += ITEMS_IN_PART)
      places.push(...writer.addValue(items.slice(at, at + ITEMS_IN_PART)));
    return [items.length, columns.store(new Column(Float64Array.from(places), places.length), writer)];
  },
  load: (stored, file) => new PagedList(stored, file),
};
