/** Everything that happened to a task, on the scheduler and the workers together. */
import type { Analysis } from "../analysis/engine/analysis.ts";
import { happeningAt } from "../analysis/explain/story.ts";
import { findKey } from "../model/keys.ts";
import { type Moment, rowsUntil } from "../model/snapshot.ts";
import type { EventData } from "./events.ts";
import { type Page, type PageRequest, pageOfList } from "./page.ts";

export interface Story extends Page<EventData> {
  /** As Dask shows it. */
  key: string;
}

/** Oldest first. Undefined if the source has no such task. */
export function story(
  { model }: Analysis,
  pasted: string,
  { until = Number.POSITIVE_INFINITY, ...page }: PageRequest & { until?: Moment } = {},
): Story | undefined {
  const key = findKey(model.tasks.keys, pasted);
  if (key === undefined) return undefined;
  const entries = pageOfList(rowsUntil(model, key, until), page, (row) => happeningAt(model, row));
  return { key: model.keyText(key), ...entries };
}
