/** Pieces of sentences that several checks share. */

import type { Node } from "../../model/cluster/nodes.ts";
import type { Model } from "../../model/model.ts";
import type { Frame } from "../../protocol/events.ts";
import { storyOf } from "../../text/story.ts";
import { code, formatList, formatSource, formatTime } from "../../words/format.ts";

export function keyName(model: Model, key: number): string {
  return code(model.keyText(key));
}

export function keyList(model: Model, keys: number[], shown = 3): string {
  return formatList(
    keys.slice(0, shown + 1).map((key) => keyName(model, key)),
    shown,
    keys.length,
  );
}

/** Picks the verb that agrees with a list. */
export function agree(items: unknown[], one: string, many: string): string {
  return items.length === 1 ? one : many;
}

export function nodeName(node: Node): string {
  return node.role === "worker" || node.role === "process" ? node.label : `the ${node.label}`;
}

/** " at job.py:32", if the line that submitted the key is known. */
export function atSource(model: Model, key: number | undefined): string {
  const source = model.tasks.sourceOf(key ?? 0);
  return source ? ` at ${formatSource(source)}` : "";
}

export function frameText(frame: Frame | undefined): string {
  return frame ? `${frame.name} (${formatSource(frame)})` : "an unknown place";
}

/** The user's innermost frame. */
export function usersFrame(frames: Frame[]): Frame | undefined {
  return frames.find(({ user }) => user);
}

export function tellingFrame(frames: Frame[]): Frame | undefined {
  return usersFrame(frames) ?? frames[0];
}

export function statementOf(frame: Frame | undefined): string {
  return frame?.source[frame.line - frame.firstLine]?.trim() ?? "";
}

export function storyLines(model: Model, key: number, time = model.now): string[] {
  return storyOf(model, key, time, 12).map(
    ({ time: when, where, text, stimulus }) =>
      `${formatTime(when)}, ${where}: ${text}${stimulus ? ` [${stimulus}]` : ""}`,
  );
}

/** " `report` waits on it.", naming tasks downstream that are waiting. */
export function whoWaits(model: Model, scheduler: Node | undefined, keys: number[]): string {
  const waiting = new Set<number>();
  for (const key of keys.slice(0, 20)) {
    for (const dependent of model.tasks.dependentsOf(key).slice(0, 200)) {
      if (model.history.stateOf(scheduler?.states.get(dependent)) === "waiting") waiting.add(dependent);
    }
  }
  const names = [...waiting];
  if (names.length === 0) return "";
  const named =
    names.length > 3
      ? `${keyList(model, names.slice(0, 2)).replace(" and ", ", ")} and others`
      : keyList(model, names);
  return ` ${named} ${agree(names, "waits", "wait")} on ${agree(keys, "it", "them")}.`;
}

export const REPORT_IT =
  "This is a fault in Dask or in a plugin, not in your tasks. Try the newest release; if it stays, report it with this recording.";
