/** Gathers faults of one kind, so that ten thousand with one cause make one finding. */
import { getOrAdd } from "../../common/maps.ts";
import type { Incarnation } from "../../model/cluster/nodes.ts";
import type { Model } from "../../model/model.ts";
import type { EventOf } from "../../protocol/events.ts";
import type { Raised } from "../../protocol/facts.ts";
import type { Draft } from "../engine/check.ts";

export interface Repeat {
  first: EventOf<"fault">;
  last: EventOf<"fault">;
  times: number;
  /** In the order of their first fault. */
  keys: number[];
  workers: Incarnation[];
  clients: string[];
}

export class Repeats {
  private readonly groups = new Map<string, Repeat & { seen: Set<number> }>();

  constructor(private readonly model: Model) {}

  add(subject: string, fault: EventOf<"fault">): Repeat {
    const { model } = this;
    const start = () => ({
      first: fault,
      last: fault,
      times: 0,
      keys: [],
      workers: [],
      clients: [],
      seen: new Set<number>(),
    });
    const group = getOrAdd(this.groups, subject, start);
    group.last = fault;
    group.times++;
    for (const text of fault.keys ?? (fault.key ? [fault.key] : [])) {
      const key = model.keyId(text);
      if (!group.seen.has(key)) group.keys.push(key);
      group.seen.add(key);
    }
    const worker =
      model.roster.node(fault.node).incarnation ?? model.roster.at(fault.address ?? "", fault.time);
    if (worker && !group.workers.includes(worker)) group.workers.push(worker);
    const client = clientOf(fault);
    if (client && !group.clients.includes(client)) group.clients.push(client);
    return group;
  }
}

/** The id of the client whose stream a fault was on. */
export function clientOf({ address }: EventOf<"fault">): string | undefined {
  return address?.startsWith("Client-") ? address : undefined;
}

/** The parts of a draft that a group of faults gives: when it began, and what it concerns. */
export function basicsOf({
  first,
  keys,
  workers,
  clients,
}: Repeat): Pick<Draft, "start" | "moment" | "keys" | "workers" | "clients" | "stack"> {
  return { start: first.time, moment: first.time, keys, workers, clients, stack: first.frames };
}

/**
 * After a result fails to unpickle, Dask reuses the connection, on which the sender still waits for an "OK".
 * The next request then fails with this error, which says nothing new.
 */
export function isEchoOfUnpickling({ type, message }: Raised): boolean {
  return type === "AssertionError" && message.includes("'op': 'get_data'");
}
