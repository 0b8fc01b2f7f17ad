/** Steals: listed, totalled by worker, and grouped in time. */

import type { Analysis } from "../analysis/engine/analysis.ts";
import { getOrAdd } from "../common/maps.ts";
import { firstIndex } from "../common/search.ts";
import type { Model } from "../model/model.ts";
import { type Narrowed, narrowed } from "./filter-lists.ts";
import type { Scope } from "./filtered.ts";
import { type FilteredPage, type PageRequest, pageOfList } from "./page.ts";
import type { Window } from "./sampling.ts";
import { grouped, nameOf, type WorkerName } from "./worker-names.ts";

/** The verdicts of a healthy cluster. */
const ORDINARY = new Set(["confirm", "already-computing", "already-aborted", "released"]);

export interface StealData {
  id: number;
  key: string;
  stimulus: string;
  victim: WorkerName | undefined;
  thief: WorkerName | undefined;
  requested: number;
  answered: number | undefined;
  /** "in flight" until it is answered. */
  verdict: string;
  /** The task's state on the victim, as the answer gave it. */
  victimState: string | undefined;
}

/** What the columns have of a steal, without its events. */
export type StealBrief = Omit<StealData, "stimulus" | "answered" | "victimState">;

export interface StealTotal extends WorkerName {
  /** Confirmed steals. */
  gave: number;
  took: number;
}

/** Steals between the same two workers, with the same verdict, that are too close in time to tell apart. */
export interface StealGroup {
  first: StealBrief;
  /** When the first was answered, or else until when it could have been. */
  end: number;
  count: number;
}

export interface StealMatrix {
  workers: WorkerName[];
  /** `victim` and `thief` are indexes into `workers`. */
  cells: { victim: number; thief: number; confirmed: number; requested: number }[];
  /** How many workers with fewer steals were left out. */
  omitted: number;
}

/** The last filter's answer, since a view asks several things with it. */
const kept = new WeakMap<Model, { filter: string; events: number; ids: Narrowed<number> }>();

/** Their ids. */
function matching(model: Model, filter = ""): Narrowed<number> {
  const { steals, roster, events } = model;
  const last = kept.get(model);
  if (last?.filter === filter && last.events === events) return last.ids;
  const all = new Array<number>(steals.length);
  for (let id = 0; id < all.length; id++) all[id] = id;
  const ids = narrowed(model, filter, all, {
    workers: (id) => [roster.incarnation(steals.victim.get(id)), roster.incarnation(steals.thief.get(id))],
    keys: (id) => [steals.key.get(id)],
    stimulus: (id) => steals.get(id).request.stimulus,
    words: (id) => steals.verdicts.text(steals.verdict.get(id)),
  });
  kept.set(model, { filter, events, ids });
  return ids;
}

/** Whether a steal had been confirmed by `at`, as 0 or 1. */
function confirmedBy({ steals }: Model, at: number): (id: number) => number {
  const [verdicts, answeredAt] = [steals.verdict.values, steals.answeredAt.values];
  const confirm = steals.verdicts.find("confirm");
  return (id) => Number(verdicts[id] === confirm && (answeredAt[id] as number) <= at);
}

function briefOf(model: Model, id: number): StealBrief {
  const { steals, roster } = model;
  const [victim, thief] = [steals.victim, steals.thief].map((ends) => roster.incarnation(ends.get(id)));
  return {
    id,
    key: model.keyText(steals.key.get(id)),
    victim: victim && nameOf(victim),
    thief: thief && nameOf(thief),
    requested: steals.requestedAt.get(id),
    verdict: steals.verdicts.text(steals.verdict.get(id)),
  };
}

function dataOf(model: Model, id: number): StealData {
  const { request, outcome } = model.steals.get(id);
  const victimState = outcome?.state ?? undefined;
  return { ...briefOf(model, id), stimulus: request.stimulus, answered: outcome?.time, victimState };
}

/** In the order of their requests. `past` counts those that were not requested after `at`. */
export function steals(
  { model }: Analysis,
  { filter, at = model.now, ...page }: Scope & PageRequest = {},
): FilteredPage<StealData> & { past: number } {
  const { items: listed, ignored } = matching(model, filter);
  const past = firstIndex(listed.length, (index) => model.steals.requestedAt.get(listed[index] ?? 0) > at);
  return { ...pageOfList(listed, page, (id) => dataOf(model, id)), past, ...(filter && { ignored }) };
}

export function steal({ model }: Analysis, id: number): StealData | undefined {
  const exists = Number.isInteger(id) && id >= 0 && id < model.steals.length;
  return exists ? dataOf(model, id) : undefined;
}

/** Every victim and thief, with their other incarnations, in the order of `workers`. */
export function stealTotals({ model }: Analysis, { filter, at = model.now }: Scope = {}): StealTotal[] {
  const { steals, roster } = model;
  const [victims, thieves, moved] = [steals.victim.values, steals.thief.values, confirmedBy(model, at)];
  const byWorker = () => new Int32Array(roster.incarnations.length + 1);
  const [gave, took, involved] = [byWorker(), byWorker(), byWorker()];
  for (const id of matching(model, filter).items) {
    const [victim, thief, count] = [victims[id] as number, thieves[id] as number, moved(id)];
    involved[victim] = involved[thief] = 1;
    gave[victim] = (gave[victim] as number) + count;
    took[thief] = (took[thief] as number) + count;
  }
  return grouped(roster.incarnations)
    .filter((group) => group.some(({ id }) => involved[id]))
    .flat()
    .map((worker) => ({ ...nameOf(worker), gave: gave[worker.id] ?? 0, took: took[worker.id] ?? 0 }));
}

export interface StealGroupsRequest extends Window, Pick<Scope, "filter"> {
  /** Past this many groups, only verdicts that are out of the ordinary start new ones. */
  limit: number;
  /** Sets of workers' ids. A steal with both its ends in one set is left out. */
  skipWithin?: number[][];
}

export function stealGroups({ model }: Analysis, request: StealGroupsRequest): StealGroup[] {
  const { from, to, resolution, limit, skipWithin = [] } = request;
  const { steals, roster, now } = model;
  const [victims, thieves, verdicts] = [steals.victim.values, steals.thief.values, steals.verdict.values];
  const [requestedAt, answeredAt] = [steals.requestedAt.values, steals.answeredAt.values];
  const side = roster.incarnations.length + 1;
  const skipped = new Int32Array(side);
  for (const [set, ids] of skipWithin.entries())
    for (const id of ids) skipped[id] = (skipped[id] ?? 0) | (1 << set);
  const ordinary = steals.verdicts.texts.map((verdict) => ORDINARY.has(verdict));
  const groups: { id: number; end: number; count: number }[] = [];
  const byStep = new Map<number, Map<number, (typeof groups)[number]>>();
  for (const id of matching(model, request.filter).items) {
    const [victim, thief, start] = [victims[id] as number, thieves[id] as number, requestedAt[id] as number];
    let end = answeredAt[id] as number;
    if (end === Number.POSITIVE_INFINITY) end = Math.min(now, roster.incarnation(victim)?.end ?? now);
    if (!victim || !thief || end < from || start > to) continue;
    if ((skipped[victim] as number) & (skipped[thief] as number)) continue;
    const [step, verdict] = [Math.floor(start / resolution), verdicts[id] as number];
    const name = (verdict * side + victim) * side + thief;
    const known = byStep.get(step)?.get(name);
    if (known) known.count++;
    else if (groups.length < limit || !ordinary[verdict]) {
      const group = { id, end, count: 1 };
      groups.push(group);
      getOrAdd(byStep, step, () => new Map()).set(name, group);
    }
  }
  return groups.map(({ id, end, count }) => ({ first: briefOf(model, id), end, count }));
}

/** Victims against thieves, for the `limit` workers with the most steals. */
export function stealMatrix(
  { model }: Analysis,
  { filter, at = model.now, limit }: Scope & { limit: number },
): StealMatrix {
  const { steals, roster } = model;
  const [victims, thieves, requestedAt] = [
    steals.victim.values,
    steals.thief.values,
    steals.requestedAt.values,
  ];
  const listed = matching(model, filter).items.filter((id) => (requestedAt[id] as number) <= at);
  const involvement = new Int32Array(roster.incarnations.length + 1);
  const involved: number[] = [];
  const count = (worker: number) => {
    if (worker !== 0 && involvement[worker] === 0) involved.push(worker);
    involvement[worker] = (involvement[worker] as number) + 1;
  };
  for (const id of listed) {
    count(victims[id] as number);
    count(thieves[id] as number);
  }
  const busiest = involved.toSorted((a, b) => (involvement[b] ?? 0) - (involvement[a] ?? 0)).slice(0, limit);
  const workers = grouped(busiest.flatMap((id) => roster.incarnation(id) ?? [])).flat();
  const indexes = new Int32Array(involvement.length).fill(-1);
  for (const [index, { id }] of workers.entries()) indexes[id] = index;
  const cells = new Map<number, StealMatrix["cells"][number]>();
  const moved = confirmedBy(model, at);
  for (const id of listed) {
    const [victim, thief] = [
      indexes[victims[id] as number] as number,
      indexes[thieves[id] as number] as number,
    ];
    if (victim < 0 || thief < 0) continue;
    const cell = getOrAdd(cells, victim * limit + thief, () => ({
      victim,
      thief,
      confirmed: 0,
      requested: 0,
    }));
    cell.requested++;
    cell.confirmed += moved(id);
  }
  return {
    workers: workers.map(nameOf),
    cells: [...cells.values()],
    omitted: involved.length - workers.length,
  };
}
