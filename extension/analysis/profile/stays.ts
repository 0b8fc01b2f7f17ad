/** Each time that a worker had a result, and when the tasks that needed it were done with it. */
import { getOrAdd } from "../../common/maps.ts";
import type { Incarnation } from "../../model/cluster/nodes.ts";
import { type Episode, NEVER } from "./episodes.ts";
import type { Execution, Period } from "./execution.ts";
import type { Group } from "./groups.ts";

export interface Stay extends Period {
  key: number;
  group: Group;
  worker: Incarnation;
  bytes: number;
  /** Whether it was fetched from another worker. */
  fetched: boolean;
  /** When it was on disk. */
  spilled: Period[];
}

function markSpills({ clock }: Execution, worker: Incarnation, stays: Stay[]): void {
  const spills = worker.node?.traffic.spills.items ?? [];
  const byKey = new Map<number, Stay[]>();
  for (const stay of spills.length > 0 ? stays : []) getOrAdd(byKey, stay.key, () => []).push(stay);
  for (const { key, end, read } of spills) {
    const time = clock.of(end);
    // A result that is too large for memory is written before its transition.
    const stay = byKey.get(key)?.find((each) => each.end >= time);
    const last = stay?.spilled.at(-1);
    if (read && last) last.end = Math.min(last.end, time);
    else if (!read) stay?.spilled.push({ start: Math.max(time, stay.start), end: stay.end });
  }
}

/** In the order of their starts. One that has not ended lasts for ever. */
export function staysOf(execution: Execution): Stay[] {
  const { model, clock, groups, cutoff } = execution;
  const { history, tasks } = model;
  const stays: Stay[] = [];
  const ofWorker = new Map<Incarnation, { open: Map<number, Stay>; all: Stay[] }>();
  for (const row of model.timeline.rows()) {
    const { view, from, to } = history.edgeOf(row);
    const worker = view === "worker" && (from === "memory") !== (to === "memory") && model.workerOfRow(row);
    if (!worker) continue;
    const [key, time] = [history.keyOf(row), clock.of(history.timeOf(row))];
    const { open, all } = getOrAdd(ofWorker, worker, () => ({
      open: new Map<number, Stay>(),
      all: [] as Stay[],
    }));
    const last = open.get(key);
    if (last) last.end = time;
    open.delete(key);
    const bytes = tasks.bytes.get(key);
    if (to !== "memory" || bytes === 0 || history.timeOf(row) > cutoff) continue;
    const stay = {
      key,
      group: groups.of(key),
      worker,
      bytes,
      start: time,
      end: NEVER,
      fetched: from === "flight",
      spilled: [],
    };
    open.set(key, stay);
    all.push(stay);
    stays.push(stay);
  }
  for (const [worker, { all }] of ofWorker) markSpills(execution, worker, all);
  return stays;
}

export function isSpilled({ spilled }: Stay, time: number): boolean {
  return spilled.some(({ start, end }) => start <= time && time < end);
}

/** The tasks that needed a result while a worker had it. */
export function dependentsOf(
  { model, episodes }: Execution,
  stay: Stay,
): { key: number; episode: Episode }[] {
  return model.tasks
    .dependentsOf(stay.key)
    .flatMap((key) => [...episodes.all(key)].map((episode) => ({ key, episode })))
    .filter(({ episode }) => episode.created < stay.end && episode.done > stay.start);
}

/** The most bytes that some stays come to at once, and when. */
export function peakOf(stays: (Period & { bytes: number })[]): { bytes: number; time: number } {
  const changes = stays
    .flatMap(({ start, end, bytes }) =>
      end > start
        ? [
            { time: start, bytes },
            { time: end, bytes: -bytes },
          ]
        : [],
    )
    .sort((a, b) => (a.time === b.time ? a.bytes - b.bytes : a.time - b.time));
  let [level, peak] = [0, { bytes: 0, time: 0 }];
  for (const { time, bytes } of changes) {
    level += bytes;
    if (level > peak.bytes) peak = { bytes: level, time };
  }
  return peak;
}

export function mostAtOnce(periods: Period[]): number {
  return peakOf(periods.map(({ start, end }) => ({ start, end, bytes: 1 }))).bytes;
}
