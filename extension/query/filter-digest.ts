/** Filtering by an index's digest, which costs by the stretch and not by the row. */
import { digestOf } from "../model/digest.ts";
import type { Model } from "../model/model.ts";
import { maskOf } from "../model/store/scans.ts";
import { rowsOfStretch, Selection } from "../model/store/selection.ts";
import type { Filter } from "./filter.ts";

/** If more of the stretches would have to be read, scanning whole columns is faster. */
const MOST_READ = 0.25;

/** Undefined if there is no digest, or if it cannot tell which rows match. */
export function selectionOf(model: Model, filter: Filter): Selection | undefined {
  const { history, timeline, roster } = model;
  const { state, worker, stimulus, text } = filter.values;
  const digest = digestOf(model);
  if (!digest || stimulus.length + text.length > 0) return undefined;
  const families = filter.families(digest);
  if (!families) return undefined;

  const { edge, family } = digest.sorts;
  const sorts = maskOf(
    edge.length,
    (sort) => families[family.get(sort)] === true && filter.edge(edge.get(sort)),
  );
  const wanted = { row: filter.row, all: () => filter.select(timeline) };
  if (worker.length === 0) {
    const places = Int32Array.from(sorts, (isWanted, sort) => (isWanted ? edge.get(sort) : -1));
    const addEdges = (stretch: number, counts: Int32Array) => digest.bySort.addTo(counts, stretch, places);
    return new Selection(history, timeline, { ...wanted, counts: digest.bySort.totals(sorts), addEdges });
  }

  const workers = maskOf(roster.incarnations.length + 1, (id) => filter.worker(roster.incarnation(id)));
  const counts = digest.byWorker.totals(workers);
  if (state.length > 0 || filter.namesKeys) {
    const ofSorts = digest.bySort.totals(sorts);
    const possible = [...counts.keys()].filter((stretch) => counts[stretch] && ofSorts[stretch]);
    if (possible.length > Math.max(1, MOST_READ * counts.length)) return undefined;
    counts.fill(0);
    for (const stretch of possible) counts[stretch] = rowsOfStretch(timeline, stretch, filter.row).length;
  }
  return new Selection(history, timeline, { ...wanted, counts });
}

/** Tells whether a key has a row that matches. Undefined if there is no digest, or if it cannot tell. */
export function pathTest(model: Model, filter: Filter): ((key: number) => boolean) | undefined {
  const { worker, stimulus, text } = filter.values;
  const digest = digestOf(model);
  if (!digest || worker.length + stimulus.length + text.length > 0) return undefined;
  const { earlier, edge } = digest.paths;
  const matching = [false];
  for (let path = 1; path < edge.length; path++)
    matching.push(matching[earlier.get(path)] || filter.edge(edge.get(path)));
  return (key) => matching[digest.pathOfKey.get(key)] === true && filter.key(key);
}
