/** Which tasks used up a process's descriptors, threads or disk. */
import { getOrAdd } from "../../common/maps.ts";
import type { Node } from "../../model/cluster/nodes.ts";
import type { Model } from "../../model/model.ts";
import type { EventOf } from "../../protocol/events.ts";

export type Resource = "descriptors" | "threads" | "disk";

/** The tasks of one prefix, by the first of them, and how much of a resource they took. */
export interface Consumer {
  key: number;
  amount: number;
}

/** The words of the C library and of Python. They survive in the message of an exception that wraps the first. */
const SIGNS: [Resource, RegExp][] = [
  ["descriptors", /too many open files/i],
  ["disk", /no space left on device|dis[ck] quota exceeded|not enough space on the disk/i],
  ["threads", /can't start new thread|pthread_create failed/i],
];

/** Imports and thread pools take a few descriptors and threads, and keep them. */
const NEGLIGIBLE: Record<Resource, number> = { descriptors: 8, threads: 8, disk: 1e6 };

/** The resource that an error says has run out. */
export function resourceIn(message: string): Resource | undefined {
  return SIGNS.find(([, sign]) => sign.test(message))?.[0];
}

export class Consumption {
  /** The latest. */
  usage: EventOf<"usage"> | undefined;
  /** The one with the most descriptors. */
  peak: EventOf<"usage"> | undefined;
  private readonly byPrefix = new Map<number, { key: number } & Record<Resource, number>>();

  constructor(private readonly model: Model) {}

  sampled(event: EventOf<"usage">): void {
    this.usage = event;
    if (event.descriptors >= (this.peak?.descriptors ?? 0) || event.limit !== this.peak?.limit)
      this.peak = event;
  }

  used({ key: text, descriptors, threads, written }: EventOf<"used">): void {
    const key = this.model.keyId(text);
    const empty = () => ({ key, descriptors: 0, threads: 0, disk: 0 });
    const sums = getOrAdd(this.byPrefix, this.model.tasks.prefixId(key), empty);
    sums.descriptors += descriptors;
    sums.threads += threads;
    sums.disk += written;
  }

  /**
   * The prefix that took the most. A run is also charged with what its neighbours on other threads
   * took meanwhile, so among close rivals, one of the `failed` tasks decides.
   */
  consumerOf(resource: Resource, failed: ReadonlySet<number>): Consumer | undefined {
    const ranked = [...this.byPrefix].sort(([, a], [, b]) => b[resource] - a[resource]);
    const most = ranked[0]?.[1][resource] ?? 0;
    if (most < NEGLIGIBLE[resource]) return undefined;
    const rival = ranked.find(([prefix, sums]) => failed.has(prefix) && 2 * sums[resource] >= most);
    const sums = (rival ?? ranked[0])?.[1];
    return sums && { key: sums.key, amount: sums[resource] };
  }
}

/** The prefix whose results take the most room on a worker, in memory and on disk. */
export function largestResults({ history, tasks }: Model, node: Node): Consumer | undefined {
  const byPrefix = new Map<number, Consumer>();
  for (const key of node.states.keys((row) => history.stateOf(row) === "memory"))
    getOrAdd(byPrefix, tasks.prefixId(key), () => ({ key, amount: 0 })).amount += tasks.bytes.get(key);
  return [...byPrefix.values()].sort((a, b) => b.amount - a.amount)[0];
}
