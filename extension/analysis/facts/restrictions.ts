/** Which of a task's restrictions the workers fail to meet. */

import { hostOf, type Incarnation, type Node } from "../../model/cluster/nodes.ts";
import type { Model } from "../../model/model.ts";
import type { Restrictions } from "../../protocol/events.ts";
import type { Resources, Unmet } from "../../protocol/facts.ts";

export function workersAt(model: Model, scheduler: Node | undefined, time: number): Incarnation[] {
  return model.roster.incarnations.filter(
    (worker) => worker.scheduler === scheduler && worker.presentAt(time),
  );
}

/** `LocalCluster` and `dask worker --name 0` give workers numbers for names, and to Dask "0" is not 0. */
function isNumbered({ name, joined }: Incarnation): boolean {
  return /^\d+$/.test(name) && !joined?.textName;
}

function isNamed({ workers, hosts }: Restrictions, worker: Incarnation): boolean {
  const host = hostOf(worker.address);
  return (
    workers.length + hosts.length === 0 ||
    workers.includes(worker.address) ||
    hosts.some((name) => name === host || (name === worker.name && !isNumbered(worker)))
  );
}

export function meets(restrictions: Restrictions | undefined, worker: Incarnation): boolean {
  if (!restrictions || restrictions.loose) return true;
  return (
    isNamed(restrictions, worker) &&
    Object.entries(restrictions.resources).every(([name, amount]) => (worker.resources[name] ?? 0) >= amount)
  );
}

/** The workers that a task is pinned to, if all of them have left. */
export function departedOf(
  model: Model,
  restrictions: Restrictions,
  present: Incarnation[],
  time: number,
): Incarnation[] {
  if (present.some((worker) => isNamed(restrictions, worker))) return [];
  return restrictions.workers.flatMap((address) => model.roster.at(address, time) ?? []);
}

function unmetResources(needed: Resources, candidates: Incarnation[], pinned: boolean): Unmet {
  const most = new Map<string, number>();
  for (const [name, amount] of candidates.flatMap(({ resources }) => Object.entries(resources)))
    most.set(name, Math.max(most.get(name) ?? 0, amount));
  const isMissing = ([name, amount]: [string, number]) =>
    candidates.length === 0 || (most.get(name) ?? 0) < amount;
  const missing = Object.fromEntries(Object.entries(needed).filter(isMissing));
  const offered = Object.fromEntries(most);
  return { kind: "resources", needed, missing, offered, candidates: candidates.length, pinned };
}

/** Why none of the workers that are `present` meets the restrictions. */
export function unmet(model: Model, restrictions: Restrictions, present: Incarnation[], time: number): Unmet {
  const named = present.filter((worker) => isNamed(restrictions, worker));
  const places = [...restrictions.workers, ...restrictions.hosts];
  if (named.length > 0 || places.length === 0)
    return unmetResources(restrictions.resources, named, places.length > 0);
  const [gone] = departedOf(model, restrictions, present, time);
  const numbers = present.filter((each) => isNumbered(each) && places.includes(each.name));
  if (numbers.length > 0) return { kind: "number-as-text", names: numbers.map(({ name }) => name) };
  if (!gone) return { kind: "unknown-place", places, present: present.map(({ fullName }) => fullName) };
  const namesake = present.find(({ name }) => name === gone.name);
  const successor = namesake && { name: namesake.name, address: namesake.address };
  return { kind: "departed", places, worker: gone.label, leftAt: gone.end ?? time, successor };
}
