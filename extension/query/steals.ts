/** Steals: listed, totalled by worker, and grouped in time. */

import type { Analysis } from "../analysis/engine/analysis.ts";
import { getOrAdd } from "../common/maps.ts";
import { firstIndex } from "../common/search.ts";
import type { Incarnation } from "../model/cluster/nodes.ts";
import { type Steal, verdictAt } from "../model/cluster/steals.ts";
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

export interface StealTotal extends WorkerName {
  /** Confirmed steals. */
  gave: number;
  took: number;
}

/** Steals between the same two workers, with the same verdict, that are too close in time to tell apart. */
export interface StealGroup {
  first: StealData;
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

function matching(model: Model, filter: string | undefined): Narrowed<Steal> {
  return narrowed(model, filter, model.steals.all, {
    workers: ({ victim, thief }) => [victim, thief],
    keys: ({ key }) => [key],
    stimulus: ({ request }) => request.stimulus,
    words: (each) => verdictAt(each),
  });
}

function dataOf(found: Steal): StealData {
  const { id, request, outcome, victim, thief } = found;
  return {
    id,
    key: request.key,
    stimulus: request.stimulus,
    victim: victim && nameOf(victim),
    thief: thief && nameOf(thief),
    requested: request.time,
    answered: outcome?.time,
    verdict: verdictAt(found),
    victimState: outcome?.state ?? undefined,
  };
}

/** In the order of their requests. `past` counts those that were not requested after `at`. */
export function steals(
  { model }: Analysis,
  { filter, at = model.now, ...page }: Scope & PageRequest = {},
): FilteredPage<StealData> & { past: number } {
  const { items: listed, ignored } = matching(model, filter);
  const past = firstIndex(listed.length, (index) => (listed[index]?.request.time ?? 0) > at);
  return { ...pageOfList(listed, page, dataOf), past, ...(filter && { ignored }) };
}

export function steal({ model }: Analysis, id: number): StealData | undefined {
  const found = model.steals.all[id];
  return found && dataOf(found);
}

/** Every victim and thief, with their other incarnations, in the order of `workers`. */
export function stealTotals({ model }: Analysis, { filter, at = model.now }: Scope = {}): StealTotal[] {
  const totals = new Map<Incarnation | undefined, { gave: number; took: number }>();
  const none = () => ({ gave: 0, took: 0 });
  for (const each of matching(model, filter).items) {
    const moved = Number(verdictAt(each, at) === "confirm");
    getOrAdd(totals, each.victim, none).gave += moved;
    getOrAdd(totals, each.thief, none).took += moved;
  }
  return grouped(model.roster.incarnations)
    .filter((group) => group.some((worker) => totals.has(worker)))
    .flat()
    .map((worker) => ({ ...nameOf(worker), ...(totals.get(worker) ?? none()) }));
}

export interface StealGroupsRequest extends Window, Pick<Scope, "filter"> {
  /** Past this many groups, only verdicts that are out of the ordinary start new ones. */
  limit: number;
  /** Sets of workers' ids. A steal with both its ends in one set is left out. */
  skipWithin?: number[][];
}

export function stealGroups({ model }: Analysis, request: StealGroupsRequest): StealGroup[] {
  const { from, to, resolution, limit } = request;
  const skipped = (request.skipWithin ?? []).map((ids) => new Set(ids));
  const groups = new Map<string, StealGroup>();
  for (const each of matching(model, request.filter).items) {
    const { victim, thief, outcome } = each;
    const [start, end] = [each.request.time, outcome?.time ?? Math.min(model.now, victim?.end ?? model.now)];
    if (!victim || !thief || end < from || start > to) continue;
    if (skipped.some((ids) => ids.has(victim.id) && ids.has(thief.id))) continue;
    const verdict = verdictAt(each);
    const name = `${Math.floor(start / resolution)} ${victim.id} ${thief.id} ${verdict}`;
    if (groups.size >= limit && !groups.has(name) && ORDINARY.has(verdict)) continue;
    getOrAdd(groups, name, () => ({ first: dataOf(each), end, count: 0 })).count++;
  }
  return [...groups.values()];
}

/** Victims against thieves, for the `limit` workers with the most steals. */
export function stealMatrix(
  { model }: Analysis,
  { filter, at = model.now, limit }: Scope & { limit: number },
): StealMatrix {
  const listed = matching(model, filter).items.filter(({ request }) => request.time <= at);
  const involvement = new Map<Incarnation, number>();
  for (const { victim, thief } of listed)
    for (const end of [victim, thief]) if (end) involvement.set(end, (involvement.get(end) ?? 0) + 1);
  const busiest = [...involvement].sort(([, a], [, b]) => b - a).slice(0, limit);
  const workers = grouped(busiest.map(([worker]) => worker)).flat();
  const indexes = new Map<Incarnation | undefined, number>(workers.map((worker, index) => [worker, index]));
  const cells = new Map<number, StealMatrix["cells"][number]>();
  for (const each of listed) {
    const [victim, thief] = [indexes.get(each.victim), indexes.get(each.thief)];
    if (victim === undefined || thief === undefined) continue;
    const cell = getOrAdd(cells, victim * limit + thief, () => ({
      victim,
      thief,
      confirmed: 0,
      requested: 0,
    }));
    cell.requested++;
    if (verdictAt(each, at) === "confirm") cell.confirmed++;
  }
  return {
    workers: workers.map(nameOf),
    cells: [...cells.values()],
    omitted: involvement.size - workers.length,
  };
}
