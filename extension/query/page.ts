/** Long answers come in pages. */
import type { Term } from "./filter-terms.ts";

export interface PageRequest {
  /** The index of the first item. A negative one counts from the end. */
  first?: number;
  /** The default is all that follow. */
  count?: number;
}

export interface Page<T> {
  /** How many items all the pages have together. */
  total: number;
  first: number;
  items: T[];
}

export interface FilteredPage<T> extends Page<T> {
  /** If there was a filter, its terms that mean nothing for this list. */
  ignored?: Term[];
}

/** Calls `itemAt` only for the items on the page. */
export function pageOf<T>(
  total: number,
  { first = 0, count = total }: PageRequest,
  itemAt: (index: number) => T,
): Page<T> {
  const from = first < 0 ? Math.max(0, total + first) : Math.min(first, total);
  const length = Math.min(count, total - from);
  return { total, first: from, items: Array.from({ length }, (_, index) => itemAt(from + index)) };
}

export function pageOfList<T, Item>(
  list: readonly T[],
  request: PageRequest,
  itemOf: (value: T) => Item,
): Page<Item> {
  return pageOf(list.length, request, (index) => itemOf(list[index] as T));
}
