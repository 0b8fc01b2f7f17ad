/** Stack frames that stand for an event: its place in a story, and the line that submitted its task. */

import { timeOf } from "../../model/snapshot.ts";
import { eventAt, story } from "../../query/index.ts";
import { describeHappening, type Entry } from "../../text/story.ts";
import { clip, formatTime } from "../../words/format.ts";
import type { StackFrame } from "../debuggee.ts";
import { daskScopes, evaluate } from "./inspection.ts";
import type { Situation } from "./situation.ts";
import { matchesLocalFile } from "./source-files.ts";

const TASK_LINES = 400;
const NODE_LINES = 40;
/** Bounds the search for a quiet node's events in a large recording. */
const NODE_ROWS_SEARCHED = 20_000;

interface Listing {
  name: string;
  lines: string[];
  /** The line of the present event, counted from 1. */
  line: number;
}

function lineOf({ time, where, stimulus }: Entry, what: string): string {
  const line = `${formatTime(time).padStart(10)}  ${where.padEnd(12)}  ${what}${stimulus ? `  [${stimulus}]` : ""}`;
  return line.replace(/\s*[\r\n]\s*/g, " ");
}

/** The task's events before and after the present one. */
function taskListing({ analysis, at }: Situation, key: string): Listing {
  const past = story(analysis, key, { until: at, count: 0 })?.total ?? 0;
  const first = Math.max(0, past - 1 - TASK_LINES / 2);
  const entries = story(analysis, key, { first, count: TASK_LINES })?.items.map(describeHappening) ?? [];
  return {
    name: `Story of ${clip(key, 40)}`,
    lines: entries.map((entry) => lineOf(entry, entry.text)),
    line: past - first,
  };
}

/** The node's latest events. */
function nodeListing({ analysis: { model }, node, at }: Situation): Listing {
  const { timeline, history } = model;
  const end = typeof at === "number" ? timeline.positionAt(at) : timeline.positionOf(at.row) + 1;
  const start = Math.max(0, end - NODE_ROWS_SEARCHED);
  const lines: string[] = [];
  for (let position = end - 1; position >= start && lines.length < NODE_LINES; position--) {
    const row = timeline.rowAt(position);
    if (history.nodeOf(row) !== node.id) continue;
    const entry = describeHappening(eventAt(model, row));
    lines.unshift(lineOf(entry, entry.key ? `${entry.key}: ${entry.text}` : entry.text));
  }
  return {
    name: `Events on ${node.label} until ${formatTime(timeOf(model, at))}`,
    lines,
    line: lines.length,
  };
}

export function storyFrames(title: string, situation: Situation): StackFrame[] {
  const { model } = situation.analysis;
  const key = model.tasks.keys.find(situation.key ?? "") ?? 0;
  const { name, lines, line } = key ? taskListing(situation, model.keyText(key)) : nodeListing(situation);
  const inspection = {
    scopes: () => daskScopes(situation),
    evaluate: (expression: string) => evaluate(situation, [], expression),
  };
  const source = { name: name.replace(/[\\/]/g, "_"), text: `${lines.join("\n")}\n` };
  const frames: StackFrame[] = [{ name: title, line: Math.max(1, line), source, ...inspection }];
  const submitted = model.tasks.sourceOf(key);
  if (submitted && matchesLocalFile({ ...submitted, firstLine: 0, source: [] }))
    frames.push({
      name: "submitted here",
      line: submitted.line,
      source: { path: submitted.file },
      ...inspection,
    });
  return frames;
}
