/** A model seen through a filter. The last few are cached, and each takes in only the rows that are new. */
import { getOrAdd } from "../common/maps.ts";
import type { Model } from "../model/model.ts";
import { Timeline } from "../model/store/timeline.ts";
import { Filter, isAboutKeys } from "./filter.ts";
import { parseFilter, type Term } from "./filter-terms.ts";

const CACHED = 4;

/** The part of a source that a query asks about. */
export interface Scope {
  /** As a user types it. The default is everything. */
  filter?: string;
  /** The default is the end. */
  at?: number;
}

export interface Filtered {
  filter: Filter;
  /** The rows that match. */
  timeline: Timeline;
}

const caches = new WeakMap<Model, Map<string, Filtered>>();

function build(model: Model, terms: Term[]): Filtered {
  const filter = new Filter(model, terms);
  return { filter, timeline: new Timeline(model.history, filter.row, filter.select(model.timeline)) };
}

function withTerms(model: Model, terms: Term[]): Filtered {
  if (terms.length === 0) return { filter: new Filter(model, terms), timeline: model.timeline };
  const cache = getOrAdd(caches, model, () => new Map<string, Filtered>());
  const name = JSON.stringify(terms);
  const result = cache.get(name) ?? build(model, terms);
  cache.delete(name);
  cache.set(name, result);
  if (cache.size > CACHED) cache.delete(cache.keys().next().value ?? "");
  return result;
}

export function filtered(model: Model, text = ""): Filtered {
  return withTerms(model, parseFilter(model, text));
}

/** Counting tasks by state needs every row of each task, so only the terms about keys apply. */
export function filteredByKey(model: Model, text = ""): Filtered {
  return withTerms(model, parseFilter(model, text).filter(isAboutKeys));
}

const taskTests = new WeakMap<Timeline, { rows: number; test: (key: number) => boolean }>();

/**
 * Which tasks a filter is about: those that have a matching row. It gives the same function for as long as the
 * answers stay the same.
 */
export function taskTest(
  { history, tasks }: Model,
  { filter, timeline }: Filtered,
): (key: number) => boolean {
  const byKeyAlone = filter.terms.every((term) => isAboutKeys(term) || term.field === "worker");
  const rows = byKeyAlone ? 0 : timeline.length;
  const known = taskTests.get(timeline);
  if (known?.rows === rows) return known.test;
  const matching = new Uint8Array(byKeyAlone ? 0 : tasks.keys.texts.length);
  if (!byKeyAlone) for (const row of timeline.rows()) matching[history.keyOf(row)] = 1;
  const test = byKeyAlone
    ? (key: number) => filter.key(key)
    : (key: number) => key > 0 && matching[key] === 1;
  taskTests.set(timeline, { rows, test });
  return test;
}
