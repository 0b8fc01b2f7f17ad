/** Which of a task's restrictions the workers fail to meet. */

import type { Incarnation, Node } from "../../model/cluster/nodes.ts";
import type { Model } from "../../model/model.ts";
import type { Restrictions } from "../../protocol/events.ts";
import { count, formatList, formatTime } from "../../words/format.ts";

export function amounts(resources: Record<string, number>): string {
  return formatList(
    Object.entries(resources).map(([name, amount]) => `${name}=${amount}`),
    6,
  );
}

export function restrictionsText({ workers, hosts, resources, loose }: Restrictions): string {
  const parts = [
    workers.length > 0 && `workers ${formatList(workers)}`,
    hosts.length > 0 && `hosts ${formatList(hosts)}`,
    amounts(resources),
  ];
  return parts.filter(Boolean).join("; ") + (loose ? " (loose)" : "");
}

export function workersAt(model: Model, scheduler: Node | undefined, time: number): Incarnation[] {
  return model.roster.incarnations.filter(
    (worker) => worker.scheduler === scheduler && worker.presentAt(time),
  );
}

function isNamed({ workers, hosts }: Restrictions, worker: Incarnation): boolean {
  const host = /\/\/\[?([^\]]*?)\]?:\d+/.exec(worker.address)?.[1];
  return (
    workers.length + hosts.length === 0 ||
    workers.includes(worker.address) ||
    hosts.some((name) => name === host || name === worker.name)
  );
}

export function meets(restrictions: Restrictions | undefined, worker: Incarnation): boolean {
  if (!restrictions || restrictions.loose) return true;
  return (
    isNamed(restrictions, worker) &&
    Object.entries(restrictions.resources).every(([name, amount]) => (worker.resources[name] ?? 0) >= amount)
  );
}

export interface Unmet {
  /** Completes "It has no worker: …". */
  reason: string;
  remedy: string;
  departed: Incarnation[];
}

export function unmet(model: Model, restrictions: Restrictions, present: Incarnation[], time: number): Unmet {
  const named = present.filter((worker) => isNamed(restrictions, worker));
  const places = [...restrictions.workers, ...restrictions.hosts];
  if (named.length === 0 && places.length > 0) {
    const departed = restrictions.workers.flatMap((address) => model.roster.at(address, time) ?? []);
    const [gone] = departed;
    const heir = present.find((worker) => worker.name === gone?.name);
    const reason = gone
      ? `it is pinned to ${formatList(places)}, the address of ${gone.label}, which left at ${formatTime(gone.end ?? time)}${heir ? `; the worker now named ${heir.name} is at ${heir.address}, but Dask turned the name into an address when the task was submitted` : ""}`
      : `it is pinned to ${formatList(places)}, and no worker has that name, address or host${present.length > 0 ? `; there ${present.length === 1 ? "is" : "are"} only ${formatList(present.map((worker) => worker.fullName))}` : ""}`;
    return {
      reason,
      remedy: `${gone ? "Submit it again" : "Correct the name"}, or pass allow_other_workers=True`,
      departed,
    };
  }
  const needs = Object.entries(restrictions.resources);
  const missing = needs.filter(
    ([name, amount]) => !named.some((worker) => (worker.resources[name] ?? 0) >= amount),
  );
  const wanted = Object.fromEntries(missing.length > 0 ? missing : needs);
  const offered: Record<string, number> = {};
  for (const worker of named) {
    for (const [name, amount] of Object.entries(worker.resources))
      offered[name] = Math.max(offered[name] ?? 0, amount);
  }
  const who =
    places.length > 0
      ? `the ${count(named.length, "worker")} that it is pinned to`
      : `the ${count(named.length, "running worker")}`;
  const offer = `${who} ${named.length === 1 ? "offers" : "offer"} ${amounts(offered) ? `only ${amounts(offered)}` : "none"}`;
  const flag = needs.map(([name, amount]) => `${name}=${amount}`).join(",");
  return {
    reason: `it needs ${Object.keys(wanted).length > 1 ? "resources" : "resource"} ${amounts(wanted)}, and ${missing.length > 0 ? offer : "no single worker offers them all"}`,
    remedy: `Start a worker with \`--resources ${flag}\`, or drop the annotation`,
    departed: [],
  };
}
