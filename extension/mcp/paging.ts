/** Keeps answers small, since each one takes up room in an agent's context. */
import type { Page } from "../query/index.ts";
import { clip } from "../words/format.ts";

/** About 2,000 tokens. */
const PAGE_CHARS = 8000;
const TEXT_CHARS = 1200;
const DIGITS = 1e3;
const LISTED = 10;

export interface Paging {
  offset: number;
  limit: number;
}

/** Compact JSON, with long texts cut short and numbers rounded. */
export function toJson(value: unknown): string {
  return JSON.stringify(value, (_, field) => {
    if (typeof field === "string") return clip(field, TEXT_CHARS);
    if (typeof field !== "number") return field;
    return Math.abs(field) < 1 ? Number(field.toPrecision(3)) : Math.round(field * DIGITS) / DIGITS;
  });
}

/** A page ends early if its items are long. `nextOffset` is null on the last one. */
export function paged<T>({ items: all, first, total }: Page<T>) {
  let chars = 0;
  const over = all.findIndex((item, index) => {
    chars += toJson(item).length;
    return index > 0 && chars > PAGE_CHARS;
  });
  const items = over < 0 ? all : all.slice(0, over);
  const next = first + items.length;
  return { total, offset: first, nextOffset: next < total ? next : null, items };
}

export function pagedList<T>(list: T[], { offset, limit }: Paging) {
  const first = offset < 0 ? Math.max(0, list.length + offset) : Math.min(offset, list.length);
  return paged({ total: list.length, first, items: list.slice(first, first + limit) });
}

/** For a short list that has no pages of its own. It says how many it leaves out. */
export function few<T>(list: T[], most = LISTED): (T | string)[] {
  return list.length > most ? [...list.slice(0, most), `and ${list.length - most} more`] : list;
}
