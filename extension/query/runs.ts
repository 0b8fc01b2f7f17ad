/** What ran on each thread, and what failed, within a window of time. */
import type { Analysis } from "../analysis/engine/analysis.ts";
import { happeningAt } from "../analysis/explain/story.ts";
import { getOrAdd } from "../common/maps.ts";
import type { Incarnation } from "../model/cluster/nodes.ts";
import type { Track } from "../model/cluster/runs.ts";
import type { Model } from "../model/model.ts";
import type { EventData } from "./events.ts";
import type { Filter } from "./filter.ts";
import { filtered, type Scope } from "./filtered.ts";
import { thinned, type Window } from "./sampling.ts";

/** In each group of runs, a filter looks at no more than this many for a match. */
const SEARCH_RUNS = 4096;

type Request = Pick<Scope, "filter"> & Window;

/** A request about one worker. Without `track`, it is about all its threads. */
export interface ThreadRequest extends Request {
  worker: number;
  track?: number;
}

/** One run, or several that are too close to tell apart. The ids are those of the first. */
export interface RunGroup {
  start: number;
  end: number;
  count: number;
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

/** A binary search steps over the runs of each group, so the work follows the resolution. */
function addGroups(
  groups: RunGroup[],
  model: Model,
  filter: Filter,
  track: Track,
  { from, to, resolution }: Window,
): void {
  let index = track.indexAfter(from - 1e-9);
  while (index < track.key.length && track.start.get(index) <= to) {
    const next = Math.max(index + 1, track.indexAfter(track.start.get(index) + resolution, index));
    let first = index;
    while (first < Math.min(next, index + SEARCH_RUNS) && !filter.key(track.key.get(first))) first++;
    const last = filter.namesKeys ? first : next - 1;
    index = next;
    const keyId = track.key.get(first);
    if (first === next || !filter.key(keyId)) continue;
    const [start, end] = [track.start.get(first), Math.min(model.now, track.end.get(last))];
    groups.push({ start, end, count: last - first + 1, keyId, prefixId: model.tasks.prefixId(keyId) });
  }
}

export function runs({ model }: Analysis, request: ThreadRequest): RunGroup[] {
  const { filter } = filtered(model, request.filter);
  const groups: RunGroup[] = [];
  for (const track of tracksFor(model, request)) addGroups(groups, model, filter, track, request);
  return groups;
}

/** The runs that raised, by when they ended. */
export function raisedRuns({ model }: Analysis, request: ThreadRequest): { key: string; time: number }[] {
  const { filter } = filtered(model, request.filter);
  return tracksFor(model, request).flatMap(({ failed, key, end }) => {
    const matching = failed.filter((run) => filter.key(key.get(run)));
    return thinned(matching, (run) => end.get(run), request).map((run) => ({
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
  const { filter } = filtered(model, request.filter);
  const onSchedulers: number[] = [];
  const onWorkers = new Map<number, number[]>();
  for (const row of model.failedRows) {
    if (!filter.key(history.keyOf(row))) continue;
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
