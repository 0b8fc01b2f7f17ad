/** Which runs of tasks have acquired each of Dask's locks and semaphores. */
import { getOrAdd } from "../../common/maps.ts";
import type { Node } from "../../model/cluster/nodes.ts";
import type { Model } from "../../model/model.ts";
import type { EventOf, Wait } from "../../protocol/events.ts";

export interface Owner {
  key: number;
  node: Node;
  event: EventOf<"lock">;
}

export interface Lock {
  name: string;
  /** A semaphore has several. */
  leases: number;
  owners: Owner[];
}

/** An owner is "gone" with its worker, and has "ended" if its run has on a worker that is still there. */
export type OwnerState = "running" | "ended" | "gone";

const idOf = (name: string, multi: boolean | undefined) => `${multi ? "multi" : "single"} ${name}`;

export class LockOwners {
  private readonly locks = new Map<string, Lock>();

  constructor(private readonly model: Model) {}

  changed(event: EventOf<"lock">): void {
    const { name, leases, instance } = event;
    const [id, key] = [idOf(name, event.multi), this.model.keyId(event.key)];
    const lock = getOrAdd(this.locks, id, (): Lock => ({ name, leases, owners: [] }));
    const { owners } = lock;
    const remove = (index: number) => index >= 0 && owners.splice(index, 1).length > 0;
    if (event.acquired) {
      // With every lease taken, one of them must have expired or been released unseen.
      if (owners.length >= leases)
        remove(
          owners.findIndex((owner) => owner.event.time < event.time && this.stateOf(owner) !== "running"),
        );
      owners.push({ key, node: this.model.roster.node(event.node), event });
    } else {
      // Tasks on one worker can share an object, and one can release what another has acquired.
      const same = (owner: Owner) => owner.event.instance === instance;
      const removed = remove(owners.findIndex((owner) => same(owner) && owner.key === key));
      if (!removed && instance) remove(owners.findIndex(same));
    }
    if (owners.length === 0) this.locks.delete(id);
  }

  /** The locks that a wait is for. One that no task is known to have acquired has no owners. */
  of({ name, names }: Wait): Lock[] {
    return (names ?? [name]).map(
      (each) => this.locks.get(idOf(each, names !== undefined)) ?? { name: each, leases: 1, owners: [] },
    );
  }

  /** A retry of the same task is another run, which has not acquired the lock. */
  stateOf({ key, node, event }: Owner): OwnerState {
    if (node.endedAt !== undefined || node.incarnation?.left) return "gone";
    const isTheRun = (run: { key: number; since: number }) => run.key === key && run.since <= event.time;
    return node.runs.isRunning(key) && node.runs.at(this.model.now).some(isTheRun) ? "running" : "ended";
  }
}
