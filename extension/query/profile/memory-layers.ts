/** The workers' memory over time, in layers: results by prefix, what tasks take, the rest, and the disk. */
import { greatest, max, sum } from "d3-array";
import { spillLineOf, takenAt } from "../../analysis/profile/memory.ts";
import type { Profiler } from "../../analysis/profile/profiler.ts";
import type { Stay } from "../../analysis/profile/stays.ts";
import { getOrAdd } from "../../common/maps.ts";
import { firstIndex } from "../../common/search.ts";
import type { Incarnation } from "../../model/cluster/nodes.ts";
import type { Filter } from "../filter.ts";
import { filtered, type Scope } from "../filtered.ts";
import { type Bins, binsOf, type Interval } from "../sampling.ts";
import { grouped } from "../worker-names.ts";
import type { Profiled } from "./profiled.ts";

/** This many prefixes get a layer of their own. More could not be told apart. */
const PREFIX_LAYERS = 8;
/** The cluster's layers need every worker's, so many workers get fewer bins than were asked for. */
const [MOST_CELLS, FEWEST_BINS] = [30_000, 60];

/** Bytes in each bin. */
export interface MemoryLayers {
  /** Results in memory, in the order of `MemoryOverTime.prefixIds`. */
  prefixes: number[][];
  /** Those of other prefixes, those that the filter leaves out, and those that the recording does not know. */
  others: number[];
  /** Taken by running tasks. */
  temporary: number[];
  unmanaged: number[];
  spilled: number[];
  /** 0 where there is none. */
  limit: number;
  spillLine: number;
  pauseLine: number;
}

export interface MemoryOverTime {
  prefixIds: number[];
  /** All of `workers` together. */
  cluster: MemoryLayers;
  workers: (MemoryLayers & { id: number; label: string; peakBytes: number })[];
}

/** A sum of bytes that come and go. */
class Level {
  private readonly changes: { time: number; bytes: number }[] = [];

  add(start: number, end: number, bytes: number): void {
    if (end > start) this.changes.push({ time: start, bytes }, { time: end, bytes: -bytes });
  }

  /** Turns the changes into running totals. Nothing may be added after it. */
  total(): void {
    let bytes = 0;
    for (const change of this.changes.sort((a, b) => (a.time < b.time ? -1 : Number(a.time > b.time)))) {
      bytes += change.bytes;
      change.bytes = bytes;
    }
  }

  at(time: number): number {
    const { changes } = this;
    return changes[firstIndex(changes.length, (i) => (changes[i]?.time ?? 0) > time) - 1]?.bytes ?? 0;
  }
}

interface Levels {
  prefixIds: number[];
  /** A level for each of those, then one for the other results, and last one for the disk. */
  ofWorker: Map<Incarnation, Level[]>;
}

/** Only for the latest filter. */
const cache = new WeakMap<Profiler, { terms: string; levels: Levels }>();

/** The prefixes whose results took most bytes for longest, in the order in which they first came. */
function largestPrefixes({ model }: Profiler, stays: Stay[]): number[] {
  const byteSeconds = new Map<number, number>();
  for (const { key, bytes, start, end } of stays) {
    const id = model.tasks.prefixId(key);
    byteSeconds.set(id, (byteSeconds.get(id) ?? 0) + bytes * Math.max(0, Math.min(end, model.now) - start));
  }
  const largest = [...byteSeconds].sort(([, a], [, b]) => b - a).slice(0, PREFIX_LAYERS);
  return largest.map(([id]) => id).sort((a, b) => a - b);
}

function levelsOf(profiler: Profiler, filter: Filter): Levels {
  const { model, memory } = profiler;
  const wanted = memory.stays.filter(({ key }) => filter.key(key));
  const prefixIds = largestPrefixes(profiler, wanted);
  const ofWorker = new Map<Incarnation, Level[]>();
  for (const { key, worker, start, end, bytes, spilled } of memory.stays) {
    const levels = getOrAdd(ofWorker, worker, () =>
      Array.from({ length: prefixIds.length + 2 }, () => new Level()),
    );
    const index = filter.key(key) ? prefixIds.indexOf(model.tasks.prefixId(key)) : -1;
    const own = levels[index < 0 ? prefixIds.length : index];
    own?.add(start, end, bytes);
    for (const period of spilled) {
      own?.add(period.start, period.end, -bytes);
      levels.at(-1)?.add(period.start, period.end, bytes);
    }
  }
  for (const level of [...ofWorker.values()].flat()) level.total();
  return { prefixIds, ofWorker };
}

function cachedLevels(profiler: Profiler, filter: Filter): Levels {
  const terms = JSON.stringify(filter.namesKeys ? filter.terms : []);
  if (cache.get(profiler)?.terms !== terms) cache.delete(profiler);
  return getOrAdd(cache, profiler, () => ({ terms, levels: levelsOf(profiler, filter) })).levels;
}

/** A bin in the profiler's times and in the recording's. Undefined after the end of the source. */
type Bin = (Interval & { middle: number; recorded: number }) | undefined;

/** The bytes of each level. Without a record of each result and each spill, the worker's own counts decide the totals. */
function resultsAt(profiler: Profiler, worker: Incarnation, levels: Level[], bin: Bin & object) {
  const inMemory = levels.map((level) => level.at(bin.middle));
  const onDisk = inMemory.pop() ?? 0;
  const { memory } = worker.node ?? {};
  const known = sum(inMemory);
  if (profiler.memory.knowsEachResult(worker, bin.recorded))
    return { inMemory, managed: known, spilled: onDisk };
  const managed = memory?.at("managed", bin.recorded) ?? 0;
  return {
    inMemory: known > managed ? inMemory.map((bytes) => (bytes * managed) / known) : inMemory,
    managed,
    spilled: memory?.at("spilled", bin.recorded) ?? 0,
  };
}

/** What the runs that made a worker's process grow had taken in each bin, judged by how large the process was then. */
function takenByTasks(grown: Profiler["memory"]["grown"], bins: Bin[], process: number[]): number[] {
  const taken = bins.map(() => 0);
  for (const { start, end, growth } of grown) {
    let index = firstIndex(bins.length, (i) => (bins[i]?.to ?? Number.POSITIVE_INFINITY) >= start);
    for (; growth && (bins[index]?.from ?? Number.POSITIVE_INFINITY) <= end; index++) {
      const bytes = takenAt(growth, process[index] ?? 0);
      // Runs that follow each other within one bin take the same memory in turn.
      const covers = start <= (bins[index]?.from ?? 0) && (bins[index]?.to ?? 0) <= end;
      const before = taken[index] ?? 0;
      taken[index] = covers ? before + bytes : Math.max(before, bytes);
    }
  }
  return taken;
}

function layersOf(profiler: Profiler, worker: Incarnation, levels: Levels, bins: Bin[], filter: Filter) {
  const { memory, execution } = profiler;
  const own = levels.ofWorker.get(worker) ?? [];
  const results = bins.map((bin) =>
    bin && bin.recorded >= execution.clock.origin && memory.isThere(worker, bin.middle)
      ? resultsAt(profiler, worker, own, bin)
      : undefined,
  );
  const process = bins.map((bin, i) =>
    bin && results[i] ? memory.processBytes(worker, bin.from, bin.to) : 0,
  );
  const rest = process.map((bytes, i) => Math.max(0, bytes - (results[i]?.managed ?? 0)));
  const grown = memory.grown.filter((run) => run.worker === worker && filter.key(run.key));
  const temporary = takenByTasks(grown, bins, process).map((bytes, i) => Math.min(bytes, rest[i] ?? 0));
  const prefixes = levels.prefixIds.map((_, layer) => results.map((each) => each?.inMemory[layer] ?? 0));
  const { start, end } = execution.presences.get(worker) ?? execution;
  return {
    id: worker.id,
    label: worker.label,
    peakBytes: memory.processBytes(worker, start, end),
    prefixes,
    others: results.map((each, i) => Math.max(0, (each?.managed ?? 0) - sum(prefixes, (layer) => layer[i]))),
    temporary,
    unmanaged: rest.map((bytes, i) => bytes - (temporary[i] ?? 0)),
    spilled: results.map((each) => each?.spilled ?? 0),
    limit: worker.memoryLimit,
    spillLine: spillLineOf(worker),
    pauseLine: worker.pauseLine,
  };
}

function together(
  profiler: Profiler,
  workers: Incarnation[],
  all: MemoryLayers[],
  bins: Bin[],
): MemoryLayers {
  const { memory, execution } = profiler;
  const total = (layerOf: (layers: MemoryLayers) => number[] | undefined) => {
    const layers = all.map(layerOf);
    return bins.map((_, i) => sum(layers, (layer) => layer?.[i]));
  };
  const layerCount = max(all, ({ prefixes }) => prefixes.length) ?? 0;
  const prefixes = Array.from({ length: layerCount }, (_, layer) => total((each) => each.prefixes[layer]));
  const [others, temporary] = [total((each) => each.others), total((each) => each.temporary)];
  // Workers can share a process, whose memory counts once.
  const unmanaged = total((each) => each.unmanaged).map((bytes, i) => {
    const process = bins[i] ? memory.totalBytes(workers, bins[i].from, bins[i].to) : 0;
    return Math.max(0, Math.min(bytes, process - sum([...prefixes, others, temporary], (layer) => layer[i])));
  });
  // Workers come and go, so the lines are those of the workers that were there at the peak.
  const atPeak = workers.filter((worker) => memory.isThere(worker, memory.peak.time));
  const last = greatest(workers, ({ end }) => end ?? execution.model.now);
  const counted = atPeak.length > 0 || !last ? atPeak : [last];
  const line = (lineOf: (worker: Incarnation) => number) =>
    counted.every(lineOf) ? sum(counted, lineOf) : 0;
  return {
    prefixes,
    others,
    temporary,
    unmanaged,
    spilled: total((each) => each.spilled),
    limit: line(({ memoryLimit }) => memoryLimit),
    spillLine: line(spillLineOf),
    pauseLine: line(({ pauseLine }) => pauseLine),
  };
}

/** Of a filter, the terms about keys and workers apply. A process counts with the most that it used in each bin. */
export function memoryOverTime(
  { profiler }: Profiled,
  request: Bins & Pick<Scope, "filter">,
): MemoryOverTime {
  const { model, execution } = profiler;
  const { clock, presences } = execution;
  const { filter } = filtered(model, request.filter);
  const levels = cachedLevels(profiler, filter);
  const wanted = grouped([...presences.keys()])
    .flat()
    .filter((worker) => filter.workers(worker));
  const most = Math.max(FEWEST_BINS, Math.floor(MOST_CELLS / wanted.length));
  const bins = binsOf({ ...request, bins: Math.min(request.bins, most) }).map(({ from, to }): Bin => {
    const recorded = (from + to) / 2;
    if (from > model.now) return undefined;
    return { from: clock.of(from), to: clock.of(to), middle: clock.of(recorded), recorded };
  });
  const workers = wanted.map((worker) => layersOf(profiler, worker, levels, bins, filter));
  return { prefixIds: levels.prefixIds, cluster: together(profiler, wanted, workers, bins), workers };
}

/** The ids of the prefixes that `memoryOverTime` gives a layer each. */
export function layeredPrefixes({ profiler }: Profiled, filter?: string): number[] {
  return cachedLevels(profiler, filtered(profiler.model, filter).filter).prefixIds;
}
