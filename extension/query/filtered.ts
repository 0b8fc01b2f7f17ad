/** A model seen through a filter. The last few are cached, and each takes in only the rows that are new. */
import { getOrAdd } from "../common/maps.ts";
import { digestOf } from "../model/digest.ts";
import type { Model } from "../model/model.ts";
import type { Sequence } from "../model/store/sequence.ts";
import { Timeline } from "../model/store/timeline.ts";
import { Filter, isAboutKeys } from "./filter.ts";
import { pathTest, selectionOf } from "./filter-digest.ts";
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
  timeline: Sequence;
}

const caches = new WeakMap<Model, Map<string, Filtered>>();

function build(model: Model, terms: Term[]): Filtered {
  const filter = new Filter(model, terms);
  const timeline =
    selectionOf(model, filter) ?? new Timeline(model.history, filter.row, filter.select(model.timeline));
  return { filter, timeline };
}

function withTerms(model: Model, terms: Term[]): Filtered {
  if (terms.length === 0) return { filter: new Filter(model, terms), timeline: model.timeline };
  const cache = getOrAdd(caches, model, () => new Map<string, Filtered>());
  const name = JSON.stringify(terms);
  const known = cache.get(name);
  // A selection cannot grow, as a recording that seemed to be over may.
  const result =
    known && (known.timeline instanceof Timeline || digestOf(model)) ? known : build(model, terms);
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

const taskTests = new WeakMap<Sequence, { rows: number; test: (key: number) => boolean }>();

/**
 * Which tasks a filter is about: those that have a matching row. It gives the same function for as long as the
 * answers stay the same.
 */
export function taskTest(model: Model, { filter, timeline }: Filtered): (key: number) => boolean {
  const byKeyAlone = filter.terms.every((term) => isAboutKeys(term) || term.field === "worker");
  const rows = byKeyAlone ? 0 : timeline.length;
  const known = taskTests.get(timeline);
  if (known?.rows === rows) return known.test;
  const test = byKeyAlone
    ? (key: number) => filter.key(key)
    : (pathTest(model, filter) ?? hasRowIn(model, timeline));
  taskTests.set(timeline, { rows, test });
  return test;
}

function hasRowIn({ history, tasks }: Model, timeline: Sequence): (key: number) => boolean {
  const [matching, keys] = [new Uint8Array(tasks.keys.size), history.key.values];
  for (const row of timeline.rows()) matching[keys[row] as number] = 1;
  return (key) => key > 0 && matching[key] === 1;
}
