/** What ran on each thread, and what failed, within a window of time. */
import type { Analysis } from "../analysis/engine/analysis.ts";
import { happeningAt } from "../analysis/explain/story.ts";
import { getOrAdd } from "../common/maps.ts";
import type { Incarnation } from "../model/cluster/nodes.ts";
import type { Track } from "../model/cluster/runs.ts";
import type { Model } from "../model/model.ts";
import type { EventData } from "./events.ts";
import { filtered, type Scope, taskTest } from "./filtered.ts";
import { wasRescheduled } from "./lives.ts";
import { type Load, loadOf } from "./loads.ts";
import { thinned, type Window } from "./sampling.ts";

/** A group of runs is looked at this many times, evenly over its busy time, to find its main prefix. */
const SAMPLES = 5;

type Request = Pick<Scope, "filter"> & Window;

/** A request about one worker. Without `track`, it is about all its threads. */
export interface ThreadRequest extends Request {
  worker: number;
  track?: number;
}

/** One run, or several that are too close to tell apart. The ids are of the prefix that ran for most of it. */
export interface RunGroup {
  start: number;
  end: number;
  count: number;
  /** How long its runs took together. The rest of it is gaps. */
  seconds: number;
  /** Which of the worker's threads it is on. */
  track: number;
  /** For `keyName`. */
  keyId: number;
  /** For `prefixName`. */
  prefixId: number;
}

/** A worker that reconnects keeps its threads, and their runs belong to its latest incarnation. */
export function tracksOf(worker: Incarnation | undefined): Track[] {
  return worker?.node && worker.node.incarnation === worker ? worker.node.runs.tracks : [];
}

function tracksFor(model: Model, { worker, track }: ThreadRequest): Track[] {
  const tracks = tracksOf(model.roster.incarnation(worker));
  return track === undefined ? tracks : tracks.slice(track, track + 1);
}

/** A key of the prefix that the runs from `first` to `last` spent most time in. */
function mainKey({ tasks }: Model, load: Load, first: number, last: number): number {
  if (first === last) return load.key(first);
  const seconds = load.seconds(first, last);
  const [keys, prefixes] = [[] as number[], [] as number[]];
  for (let sample = 0; sample < SAMPLES; sample++) {
    const key = load.key(load.indexOnceBusy(first, last, (seconds * (sample + 0.5)) / SAMPLES));
    keys.push(key);
    prefixes.push(tasks.prefixId(key));
  }
  let [best, most] = [0, 0];
  for (let sample = 0; sample < SAMPLES; sample++) {
    let votes = 0;
    for (const prefix of prefixes) if (prefix === prefixes[sample]) votes++;
    if (votes > most) [best, most] = [sample, votes];
  }
  return keys[best] as number;
}

/** A binary search steps over the runs of each group, so the work follows the resolution. */
function groupsOf(model: Model, load: Load, track: number, { from, to, resolution }: Window): RunGroup[] {
  const groups: RunGroup[] = [];
  for (let first = load.indexAfter(from - 1e-9); first < load.length && load.start(first) <= to; ) {
    const start = load.start(first);
    const last = Math.max(first, load.indexAfter(start + resolution, first) - 1);
    const keyId = mainKey(model, load, first, last);
    const [count, seconds, prefixId] = [
      last - first + 1,
      load.seconds(first, last),
      model.tasks.prefixId(keyId),
    ];
    groups.push({ start, end: load.end(last), count, seconds, track, keyId, prefixId });
    first = last + 1;
  }
  return groups;
}

/** The runs of the tasks that have a row which matches the filter. */
export function runs({ model }: Analysis, request: ThreadRequest): RunGroup[] {
  const view = filtered(model, request.filter);
  return tracksFor(model, request).flatMap((track, index) =>
    groupsOf(model, loadOf(model, view, track), request.track ?? index, request),
  );
}

/** For each run of a track that did not return: whether it was rescheduled, once that is known. */
const rescheduled = new WeakMap<Track, (boolean | undefined)[]>();

/** The runs that raised, by when they ended. `Reschedule` is no failure. */
export function raisedRuns({ model }: Analysis, request: ThreadRequest): { key: string; time: number }[] {
  const wanted = taskTest(model, filtered(model, request.filter));
  const node = model.roster.incarnation(request.worker)?.node;
  if (!node) return [];
  return tracksFor(model, request).flatMap((track) => {
    const { failed, key, end } = track;
    const known = getOrAdd(rescheduled, track, () => []);
    const raised = failed.filter((run, index) => {
      known[index] ??= wasRescheduled(model, node, track, run);
      return known[index] === false && wanted(key.get(run));
    });
    return thinned(raised, (run) => end.get(run), request).map((run) => ({
      key: model.keyText(key.get(run)),
      time: end.get(run),
    }));
  });
}

/** The transitions that raised: on the schedulers, and on each worker by its id. */
export function failedTransitions(
  { model }: Analysis,
  request: Request,
): { scheduler: EventData[]; workers: Record<number, EventData[]> } {
  const { history, roster } = model;
  const wanted = taskTest(model, filtered(model, request.filter));
  const onSchedulers: number[] = [];
  const onWorkers = new Map<number, number[]>();
  for (const row of model.failedRows) {
    if (!wanted(history.keyOf(row))) continue;
    const { role, incarnation } = roster.node(history.nodeOf(row));
    if (role === "scheduler") onSchedulers.push(row);
    else if (incarnation) getOrAdd(onWorkers, incarnation.id, () => []).push(row);
  }
  const listed = (rows: number[]) =>
    thinned(rows, (row) => history.timeOf(row), request).map((row) => happeningAt(model, row));
  return {
    scheduler: listed(onSchedulers),
    workers: Object.fromEntries([...onWorkers].map(([id, rows]) => [id, listed(rows)])),
  };
}

export function keyName({ model }: Analysis, keyId: number): string {
  return model.keyText(keyId);
}

export function prefixName({ model }: Analysis, prefixId: number): string {
  return model.tasks.prefixes.text(prefixId);
}
