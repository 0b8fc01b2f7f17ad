/** Every row of the history as CSV that a spreadsheet shows and does not run. */

import type { Model } from "../model/model.ts";
import { eventAt } from "../query/index.ts";
import { describeHappening } from "../text/story.ts";

const COLUMNS = ["where", "role", "worker", "kind", "key", "from", "to", "stimulus", "text"] as const;

export function cell(text: string): string {
  // Full-width signs start formulas in some locales, and leading blanks are skipped before one.
  const safe = /^[\s\p{Cc}]*[=+\-@＝＋－＠]|^[\t\r\n]/u.test(text) ? `'${text}` : text;
  return /[",;\t\r\n]/.test(safe) ? `"${safe.replaceAll('"', '""')}"` : safe;
}

export function* csv(model: Model): Generator<string> {
  yield `time,${COLUMNS.join(",")}\r\n`;
  const { timeline } = model;
  for (let position = 0, end = timeline.length; position < end; position++) {
    const entry = describeHappening(eventAt(model, timeline.rowAt(position)));
    yield `${entry.time.toFixed(6)},${COLUMNS.map((column) => cell(entry[column] ?? "")).join(",")}\r\n`;
  }
}
