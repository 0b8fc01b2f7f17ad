/** The history, row by row: transitions and every other event that is worth reading. */
import type { Analysis } from "../analysis/engine/analysis.ts";
import { type Happening, happeningAt } from "../analysis/explain/story.ts";
import { filtered, type Scope } from "./filtered.ts";
import { type Page, type PageRequest, pageOf } from "./page.ts";

/** How far back from the end `eventCounts` looks for an event of a task. */
const CLOSING_ROWS = 5000;

export type EventData = Happening;

/** For a caller that walks the rows itself, as a replay does. */
export { happeningAt as eventAt };

/** In time order. */
export function events(
  { model }: Analysis,
  request: Pick<Scope, "filter"> & PageRequest = {},
): Page<EventData> {
  const { timeline } = filtered(model, request.filter);
  return pageOf(timeline.length, request, (position) => happeningAt(model, timeline.rowAt(position)));
}

/** How many events match: in all, not after `at`, and up to the last one that is about a task. */
export function eventCounts(
  { model }: Analysis,
  { filter, at = model.now }: Scope = {},
): { total: number; past: number; throughLastTask: number } {
  const { timeline } = filtered(model, filter);
  const total = timeline.length;
  let end = total;
  while (end > Math.max(0, total - CLOSING_ROWS) && model.history.keyOf(timeline.rowAt(end - 1)) === 0) end--;
  return { total, past: timeline.positionAt(at), throughLastTask: end };
}

export function event({ model }: Analysis, row: number): EventData | undefined {
  return row >= 1 && row < model.history.length ? happeningAt(model, row) : undefined;
}
