/** Workers, one incarnation at a time. */

import type { Analysis } from "../analysis/engine/analysis.ts";
import { firstIndex } from "../common/search.ts";
import { endingOf } from "../model/cluster/endings.ts";
import type { Incarnation, Status } from "../model/cluster/nodes.ts";
import type { Model } from "../model/model.ts";
import type { Ending } from "../protocol/facts.ts";
import type { WorkerRef } from "../protocol/session.ts";
import { narrowed } from "./filter-lists.ts";
import type { Scope } from "./filtered.ts";
import { type FilteredPage, type Page, type PageRequest, pageOfList } from "./page.ts";
import { tracksOf } from "./runs.ts";
import { type Bins, binsOf, peaks, type Window } from "./sampling.ts";
import { type TaskState, taskStates } from "./tasks.ts";
import { grouped, nameOf, type WorkerName } from "./worker-names.ts";

/** In bytes. */
export interface Memory {
  process: number;
  managed: number;
  spilled: number;
}

export interface WorkerData extends WorkerName {
  start: number;
  /** When and how it ended, even if that is after the time asked about. */
  end: number | undefined;
  ending: Ending | undefined;
  status: string;
  /** Its status, but "died" or "lost" where Dask says "closed" of a worker that nobody closed. */
  standing: string;
  threads: number;
  /** How many of its threads have run tasks side by side. */
  tracks: number;
  /** The latest sample. */
  memory: Memory;
  /** 0 if it has none. */
  memoryLimit: number;
  /** The shares of the limit at which it spills, pauses and is terminated. */
  fractions: Partial<Record<"spill" | "pause" | "terminate", number>>;
  /** How to name it to the run that is recording it. */
  ref: WorkerRef | undefined;
}

export interface WorkerDetail extends WorkerData {
  resources: Record<string, number>;
  versions: { distributed: string; python: string } | undefined;
  running: Page<TaskState>;
  /** Of these three, only the latest. */
  statuses: Status[];
  otherIncarnations: WorkerName[];
  log: { time: number; text: string }[];
}

function memoryAt({ node }: Incarnation, sample: number): Memory {
  const value = (name: keyof Memory) => node?.memory.values[name].get(sample) ?? 0;
  return { process: value("process"), managed: value("managed"), spilled: value("spilled") };
}

function standingAt(model: Model, worker: Incarnation, at: number): string {
  const status = worker.statusAt(at);
  const how = status === "closed" ? endingOf(model, worker)?.how : undefined;
  if (how === undefined || how === "planned") return status;
  return how === "ttl" || how === "disconnected" ? "lost" : "died";
}

function dataOf(model: Model, worker: Incarnation, at: number): WorkerData {
  const { start, end, threads, memoryLimit, ref, node } = worker;
  const { spill, pause, terminate } = node?.about?.fractions ?? {};
  // A spread would take ten times as long, and charts ask about every worker on each frame.
  return Object.assign(nameOf(worker), {
    start,
    end,
    ending: endingOf(model, worker),
    status: worker.statusAt(at),
    standing: standingAt(model, worker, at),
    threads,
    tracks: tracksOf(worker).length,
    memory: memoryAt(worker, node?.memory.indexAt(at) ?? -1),
    memoryLimit,
    fractions: { spill: spill || undefined, pause: pause || undefined, terminate: terminate || undefined },
    ref,
  });
}

/** Sorted by name. Incarnations that have had one name or address stand together, and share a `group`. */
export function workers(
  { model }: Analysis,
  { filter, at = model.now, ...page }: Scope & PageRequest = {},
): FilteredPage<WorkerData & { group: number }> {
  const all = grouped(model.roster.incarnations).flatMap((members, group) =>
    members.map((worker) => ({ worker, group })),
  );
  const { items, ignored } = narrowed(model, filter, all, {
    workers: ({ worker }) => [worker],
    words({ worker }) {
      const ending = worker.statusAt(at) === "closed" ? endingOf(model, worker) : undefined;
      const { how: _how, ...details } = ending ?? {};
      return [worker.fullName, standingAt(model, worker, at), ...Object.values(details)].join(" ");
    },
  });
  const listed = pageOfList(items, page, ({ worker, group }) =>
    Object.assign(dataOf(model, worker, at), { group }),
  );
  return { ...listed, ...(filter && { ignored }) };
}

/** Each of its lists has at most `count` items. */
export function worker(
  { model }: Analysis,
  id: number,
  { at = model.now, count }: Pick<Scope, "at"> & { count: number },
): WorkerDetail | undefined {
  const found = model.roster.incarnation(id);
  if (!found) return undefined;
  const { node, name, address, resources } = found;
  const { distributed, python = "" } = node?.about ?? {};
  const others = model.roster.incarnations.filter(
    (other) => other !== found && (other.address === address || (other.name && other.name === name)),
  );
  const log = model.history.notes.items.flatMap((note) =>
    note.type === "log" && note.node === node?.id ? { time: note.time, text: note.text } : [],
  );
  return {
    ...dataOf(model, found, at),
    resources,
    versions: distributed ? { distributed, python } : undefined,
    running: taskStates(model, node?.runs.at(at).map(({ key }) => key) ?? [], at, { count }),
    statuses: (node?.statuses ?? found.statuses).slice(-count).map(({ time, status }) => ({ time, status })),
    otherIncarnations: others.slice(-count).map(nameOf),
    log: log.slice(-count),
  };
}

/** The memory at its peak in each bin. Undefined if the worker's own process was not recorded. */
export function memorySeries({ model }: Analysis, id: number, bins: Bins): Memory[] | undefined {
  const found = model.roster.incarnation(id);
  if (!found?.node) return undefined;
  const samples = peaks(found.node.memory, "process", bins, found.end ?? model.now);
  return binsOf(bins).map(({ to }, bin) => memoryAt(found, to < found.start ? -1 : (samples[bin] ?? -1)));
}

/** Its lifetime, cut at each change of status. The worker's own reports are preferred to the scheduler's. */
export function statusSpans(
  { model }: Analysis,
  id: number,
): { status: string; start: number; end: number }[] {
  const found = model.roster.incarnation(id);
  if (!found) return [];
  const { start, end = model.now, node } = found;
  const statuses = node?.statuses.length ? node.statuses : found.statuses;
  return statuses
    .map(({ time, status }, index) => ({
      status,
      start: index === 0 ? start : Math.max(time, start),
      end: Math.min(statuses[index + 1]?.time ?? end, end),
    }))
    .filter((span) => span.end > span.start);
}

/** When the scheduler got its heartbeats. */
export function heartbeats({ model }: Analysis, id: number, { from, to, resolution }: Window): number[] {
  const all = model.roster.incarnation(id)?.heartbeats;
  if (!all) return [];
  const after = (time: number) => firstIndex(all.length, (index) => all.get(index) > time);
  const times: number[] = [];
  for (let i = after(from); i < all.length && all.get(i) <= to; i = after(all.get(i) + resolution))
    times.push(all.get(i));
  return times;
}
