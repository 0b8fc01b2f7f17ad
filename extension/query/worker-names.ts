/** How queries name a worker, and how a user does. */
import type { Incarnation } from "../model/cluster/nodes.ts";

export interface WorkerName {
  /** The incarnation's id, which never changes. */
  id: number;
  name: string;
  address: string;
  pid: number;
  /** Counts the incarnations that have had its name, from 1. */
  ordinal: number;
  label: string;
  fullName: string;
}

export function nameOf({ id, name, address, pid, ordinal, label, fullName }: Incarnation): WorkerName {
  return { id, name, address, pid, ordinal, label, fullName };
}

/**
 * Whether `typed` is a worker's name or address. With an ordinal, as in `alice#2` or `alice #2`, it means one
 * incarnation. A numbered worker may be written `worker 0`, which is its first, or `worker 0 #2`.
 */
export function namesWorker(
  worker: Pick<WorkerName, "name" | "address" | "ordinal">,
  typed: string,
): boolean {
  if (typed === worker.name || typed === worker.address) return true;
  const [, stem = typed, ordinal] = /^(.+?) ?#(\d+)$/s.exec(typed) ?? [];
  const numbered = /^worker (\d+)$/.exec(stem)?.[1];
  if (Number(ordinal ?? 1) !== worker.ordinal) return false;
  return stem === worker.name || stem === worker.address || numbered === worker.name;
}

/** Groups the incarnations that have had one address or one name, and sorts the groups by name. */
export function grouped(workers: Incarnation[]): Incarnation[][] {
  const groups: Incarnation[][] = [];
  const known = new Map<string, Incarnation[]>();
  for (const worker of workers) {
    const names = [worker.address, `name ${worker.name || worker.address}`];
    const group = names.map((name) => known.get(name)).find(Boolean) ?? [];
    if (group.length === 0) groups.push(group);
    group.push(worker);
    for (const name of names) known.set(name, group);
  }
  const order = new Intl.Collator("en", { numeric: true });
  return groups.sort((a, b) => order.compare(a[0]?.name ?? "", b[0]?.name ?? ""));
}
