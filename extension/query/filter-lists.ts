/** A filter on a list of findings, steals, streams or workers, to which only some kinds of term apply. */
import type { Incarnation } from "../model/cluster/nodes.ts";
import type { Model } from "../model/model.ts";
import { isAboutKeys, isStimulus, keyTest } from "./filter.ts";
import { isWorker, parseFilter, type Term } from "./filter-terms.ts";

/** What the items of a list have. */
export interface Facets<T> {
  workers(item: T): (Incarnation | undefined)[];
  keys?(item: T): Iterable<number>;
  stimulus?(item: T): string;
  /** Whatever else an item shows, such as its state. */
  words(item: T): string;
}

export interface Narrowed<T> {
  items: T[];
  /** The terms that mean nothing for this list. */
  ignored: Term[];
}

/** Undefined if the items have nothing of the term's kind. */
function testOf<T>(model: Model, term: Term, { workers, keys, stimulus }: Facets<T>) {
  const { field, value } = term;
  if (field === "worker") {
    const named = new Set<unknown>(model.roster.incarnations.filter((worker) => isWorker(worker, value)));
    return (item: T) => workers(item).some((worker) => named.has(worker));
  }
  if (field === "stimulus") return stimulus && ((item: T) => isStimulus(stimulus(item), value));
  if (!isAboutKeys(term) || !keys) return undefined;
  const matches = keyTest(model, term);
  return (item: T) => {
    for (const key of keys(item)) if (matches(key)) return true;
    return false;
  };
}

export function narrowed<T>(
  model: Model,
  text: string | undefined,
  all: T[],
  facets: Facets<T>,
): Narrowed<T> {
  const result: Narrowed<T> = { items: all, ignored: [] };
  for (const term of parseFilter(model, text ?? "")) {
    const { field, value, bare } = term;
    const own = testOf(model, term, facets);
    // A word can be both: "released" is a task's state and a steal's outcome.
    const mayBeWord = field === "text" || field === "state" || (bare && field !== "worker");
    const says = (item: T) => mayBeWord && facets.words(item).toLowerCase().includes(value.toLowerCase());
    if (own || field === "text" || all.some(says))
      result.items = result.items.filter((item) => own?.(item) || says(item));
    else result.ignored.push(term);
  }
  return result;
}
