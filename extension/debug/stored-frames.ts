/** Stack frames that need no Python: captured ones, and one that shows an event within its story. */
import { readFileSync, statSync } from "node:fs";
import type { DebugProtocol } from "@vscode/debugprotocol";
import { findKey } from "../model/keys.ts";
import type { Model } from "../model/model.ts";
import { timeOf } from "../model/snapshot.ts";
import type { Event, Frame } from "../protocol/events.ts";
import { decodeText } from "../recording/import/text.ts";
import { entryOf } from "../text/story.ts";
import { baseName, clip, formatTime } from "../words/format.ts";
import type { Scope, StackFrame } from "./debuggee.ts";
import { clusterScope, type Situation } from "./scope.ts";

const STORY_LINES = 400;
const NODE_ROWS_SEARCHED = 20_000;
const SOURCE_BYTES = 16 * 2 ** 20;

/** What a live stop adds to each of its frames. */
export interface Extras {
  scopes: Scope[];
  evaluate?: StackFrame["evaluate"];
}

export function scopesOf(situation: Situation, extras?: Extras): Scope[] {
  return [{ name: "Cluster", children: () => clusterScope(situation) }, ...(extras?.scopes ?? [])];
}

/** With no Python to ask, an expression is a local's name or a task's key. */
async function lookUp(situation: Situation, locals: Frame["locals"], expression: string, extras?: Extras) {
  const [, value] = locals.find(([name]) => name === expression.trim()) ?? [];
  if (value !== undefined) return { value };
  if (extras?.evaluate) return extras.evaluate(expression);
  const { model } = situation.analysis;
  const key = findKey(model.tasks.keys, expression);
  const task =
    key && clusterScope({ ...situation, key: model.keyText(key) }).find(({ name }) => name === "task");
  if (!task)
    throw new Error("A recording runs no Python. Type the name of a recorded local, or a task's key.");
  return task;
}

/** Whether the file here is the one that ran there. */
function isHere({
  file,
  line,
  firstLine,
  source,
}: Pick<Frame, "file" | "line" | "firstLine" | "source">): boolean {
  try {
    const stats = /^[\\/]{2}/.test(file) ? undefined : statSync(file); // a recording must not make us open a network share
    if (!stats?.isFile() || stats.size > SOURCE_BYTES) return false;
    const stored = source[line - firstLine]?.replace(/…$/, "").trim();
    return (
      stored === undefined ||
      (decodeText(readFileSync(file)).split(/\r\n?|\n/)[line - 1] ?? "").trim().startsWith(stored)
    );
  } catch {
    return false;
  }
}

export function capturedFrames(frames: Frame[], situation: Situation, extras?: Extras): StackFrame[] {
  return frames.map((frame) => {
    const { name, line, file, firstLine, source, locals } = frame;
    const stored = `${"\n".repeat(Math.min(firstLine, 1e6) - 1)}${source.join("\n") || `# line ${line} of ${file} was not recorded`}\n`;
    return {
      name,
      line,
      source: isHere(frame) ? { path: file } : { name: baseName(file), text: stored },
      scopes: () => [
        { name: "Locals", children: () => locals.map(([local, value]) => ({ name: local, value })) },
        ...scopesOf(situation, extras),
      ],
      evaluate: (expression) => lookUp(situation, locals, expression, extras),
    };
  });
}

export function framesOf(event: Event | undefined): Frame[] {
  return event && "frames" in event ? event.frames : [];
}

function recentRows(model: Model, { node, at }: Situation): number[] {
  const { timeline, history } = model;
  const end = typeof at === "number" ? timeline.positionAt(at) : timeline.positionOf(at.row) + 1;
  const rows = [];
  for (
    let position = end - 1;
    position >= Math.max(0, end - NODE_ROWS_SEARCHED) && rows.length < 40;
    position--
  ) {
    if (history.nodeOf(timeline.rowAt(position)) === node.id) rows.unshift(timeline.rowAt(position));
  }
  return rows;
}

/** A frame whose source is the task's story, or else the node's latest events, and one for the submitting line. */
export function storyFrames(title: string, situation: Situation, extras?: Extras): StackFrame[] {
  const { analysis, at, node } = situation;
  const { model } = analysis;
  const key = model.tasks.keys.find(situation.key ?? "") ?? 0;
  const all = key ? model.history.rowsOfKey(key) : recentRows(model, situation);
  const current = all.findLastIndex((row) =>
    typeof at === "number" ? model.history.timeOf(row) <= at : model.history.compare(row, at.row) <= 0,
  );
  const first = Math.max(0, current - STORY_LINES / 2);
  const lines = all.slice(first, first + STORY_LINES).map((row) => {
    const entry = entryOf(model, row);
    const what = `${key || !entry.key ? "" : `${entry.key}: `}${entry.text}`;
    return `${formatTime(entry.time).padStart(10)}  ${entry.where.padEnd(12)}  ${what}${entry.stimulus ? `  [${entry.stimulus}]` : ""}`.replace(
      /\s*[\r\n]\s*/g,
      " ",
    );
  });
  const name = key
    ? `Story of ${clip(model.keyText(key), 40)}`
    : `Events on ${node.label} until ${formatTime(timeOf(model, at))}`;
  const common = {
    scopes: () => scopesOf(situation, extras),
    evaluate: (expression: string) => lookUp(situation, [], expression, extras),
  };
  const submitted = model.tasks.sourceOf(key);
  return [
    {
      name: title,
      line: Math.max(1, current - first + 1),
      source: { name: name.replace(/[\\/]/g, "_"), text: `${lines.join("\n")}\n` },
      ...common,
    },
    ...(submitted && isHere({ ...submitted, firstLine: 0, source: [] })
      ? [{ name: "submitted here", line: submitted.line, source: { path: submitted.file }, ...common }]
      : []),
  ];
}

export function exceptionOf(
  event: Event | undefined,
  description: string,
): DebugProtocol.ExceptionInfoResponse["body"] {
  const error = event?.type === "fault" ? event.error : undefined;
  return {
    exceptionId: error?.type ?? "Finding",
    description: error?.message || description,
    breakMode: "always",
  };
}
