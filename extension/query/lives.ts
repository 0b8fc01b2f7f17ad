/** A task's whole life: where it ran, for how long, and how it ended. */
import type { Analysis } from "../analysis/engine/analysis.ts";
import { failureOf } from "../analysis/explain/outcome.ts";
import { builtOf } from "../analysis/facts/provenance.ts";
import type { Node } from "../model/cluster/nodes.ts";
import { RUNNING, type Track } from "../model/cluster/runs.ts";
import type { Model } from "../model/model.ts";
import type { Source } from "../protocol/findings.ts";
import type { Failure, Fate } from "../protocol/outcome.ts";
import { nameOf, type WorkerName } from "./worker-names.ts";

/** "cut off" is a run whose worker ended under it. */
export type RunEnding = "returned" | "raised" | "rescheduled" | "cut off" | "running";

export interface TaskRun {
  worker: WorkerName | undefined;
  start: number;
  /** Without pauses by the debugger. */
  seconds: number;
  ending: RunEnding;
}

export interface Life {
  /** Undefined for a key that was never to be computed. */
  fate: Fate | undefined;
  /** When it came to that. */
  decided: number | undefined;
  runs: TaskRun[];
  bytes: number;
  /** If it failed: the task that failed of itself, which may be one upstream, and how. */
  failure: { key: string; how: Failure } | undefined;
  built: Source | null;
}

/**
 * Whether a run that did not return asked to be run again, as each output of a shuffle does to get to its worker.
 * Undefined until its worker has said what became of it.
 */
export function wasRescheduled(
  { history }: Model,
  node: Node,
  track: Track,
  run: number,
): boolean | undefined {
  const next = history.rowsOfKey(track.key.get(run)).find((row) => {
    const isAfter = history.nodeOf(row) === node.id && history.timeOf(row) >= track.end.get(run) - 1e-6;
    return isAfter && (history.edgeOf(row).view === "worker" || history.noteOf(row)?.type === "fault");
  });
  if (next === undefined) return undefined;
  if (history.noteOf(next)) return false;
  // The probe reports every other exception, so a cancelled task that left no fault was rescheduled too.
  const { from, to } = history.edgeOf(next);
  const requested = history.words.text(history.refOf(next)) || to;
  return (
    requested === "rescheduled" || ((from === "cancelled" || from === "resumed") && requested !== "error")
  );
}

function endingOf(model: Model, node: Node, track: Track, run: number): RunEnding {
  const end = track.end.get(run);
  if (end === RUNNING) return "running";
  if (track.failed.includes(run)) return wasRescheduled(model, node, track, run) ? "rescheduled" : "raised";
  return node.endedAt !== undefined && end >= node.endedAt ? "cut off" : "returned";
}

function runsOf(model: Model, key: number, rows: number[]): TaskRun[] {
  const nodes = new Set(rows.flatMap((row) => model.workerOfRow(row)?.node ?? []));
  const runs: TaskRun[] = [];
  for (const node of nodes) {
    const worker = node.incarnation && nameOf(node.incarnation);
    for (const track of node.runs.tracks) {
      const keys = track.key.values.subarray(0, track.key.length);
      for (let run = keys.indexOf(key); run >= 0; run = keys.indexOf(key, run + 1)) {
        const start = track.start.get(run);
        const seconds = model.elapsed(start, Math.min(model.now, track.end.get(run)));
        runs.push({ worker, start, seconds, ending: endingOf(model, node, track, run) });
      }
    }
  }
  return runs.sort((a, b) => a.start - b.start);
}

/** The task that failed of itself, and so failed `key`. */
function rootOfFailure({ failures, fates, tasks, now }: Model, key: number): number {
  const upstream = new Set([key]);
  let root = key;
  for (root of upstream) {
    if (failures.erred.has(root)) break;
    const failed = tasks.declarationAt(root).dependencies.find((input) => fates.of(input, now) === "failed");
    if (failed) upstream.add(failed);
  }
  return root;
}

/** Undefined if the source has no such task. */
export function life(analysis: Analysis, text: string): Life | undefined {
  const { model } = analysis;
  const { history, fates, tasks } = model;
  const key = tasks.keys.find(text);
  if (!key) return undefined;
  const rows = history.rowsOfKey(key);
  const fate = fates.of(key, model.now);
  const onScheduler = rows.filter((row) => history.edgeOf(row).view === "scheduler");
  const reached = (state: string) => onScheduler.findLast((row) => history.stateOf(row) === state);
  const decider = { finished: reached("memory"), failed: reached("erred"), cancelled: fates.rowOf(key) };
  const timeOf = (row: number | undefined) => (row ? history.timeOf(row) : undefined);
  const root = fate === "failed" ? rootOfFailure(model, key) : undefined;
  return {
    fate,
    decided: fate && fate !== "unfinished" ? timeOf(decider[fate]) : undefined,
    runs: runsOf(model, key, rows),
    bytes: tasks.bytes.get(key),
    failure: root ? { key: model.keyText(root), how: failureOf(analysis, root) } : undefined,
    built: builtOf(model, key, []),
  };
}
