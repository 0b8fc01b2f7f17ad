/** Numbers the scheduler's WorkerStates, and finds those that tasks still use though they are not registered. */
import { getOrAdd } from "../../../common/maps.ts";
import type { Event, EventOf } from "../../../protocol/events.ts";
import { type DumpClock, SCHEDULER } from "./clock.ts";
import {
  type Contents,
  fields,
  items,
  keyInRepr,
  number,
  statusOf,
  text,
  type WorkerRepr,
} from "./contents.ts";

const AT_START = { time: 0, node: SCHEDULER };

export class Incarnations {
  readonly stale = new Map<string, EventOf<"identity">["staleWorkers"][number]>();
  private readonly serials = new Map<string, number>();
  private readonly processing = new Map<string, Set<string>>();

  constructor(
    private readonly dump: Contents,
    /** Whether the dump has every registered worker, with the tasks that it is processing. */
    private readonly workersKnown: boolean,
  ) {
    for (const [address, worker] of dump.registered) {
      this.serials.set(address, this.serials.size + 1);
      this.processing.set(address, new Set(items(worker.processing).map(keyInRepr)));
    }
  }

  /** The number of the registered WorkerState at an address, or 0. */
  at(address: string): number {
    return this.serials.get(address) ?? 0;
  }

  *registered(clock: DumpClock): Generator<Event> {
    for (const [address, state] of this.dump.registered) {
      const worker = this.at(address);
      yield {
        type: "worker-joined",
        ...AT_START,
        worker,
        address,
        name: text(state.name),
        serverId: text(state.server_id),
        pid: number(state.pid),
        threads: number(state.nthreads),
        nanny: text(state.nanny),
        memoryLimit: number(state.memory_limit),
        status: statusOf(state.status),
        registered: true,
      };
      const amounts = Object.entries(fields(state.resources)).map(([name, amount]) => [name, number(amount)]);
      yield { type: "worker-resources", ...AT_START, worker, resources: Object.fromEntries(amounts) };
      yield { type: "heartbeat", time: clock.since(number(state.last_seen)), node: SCHEDULER, worker };
    }
  }

  /** The number of the WorkerState that a repr stands for. One that is not the registered one gets its own, and is announced. */
  *numberOf(worker: WorkerRepr, key: string, holder: string): Generator<Event, number> {
    const { address, name, status } = worker;
    const successor = this.at(address);
    const disowned = holder.endsWith("processing_on") && !this.processing.get(address)?.has(key);
    if (status !== "closed" && (!this.workersKnown || (successor > 0 && !disowned))) return successor;
    const known = this.stale.has(`${address} ${name}`);
    const entry = getOrAdd(this.stale, `${address} ${name}`, () => ({
      worker: this.serials.size + this.stale.size + 1,
      successor,
      holders: [],
      keys: [],
    }));
    if (!known) {
      const unknown = { serverId: "", pid: 0, threads: 0, memoryLimit: 0, nanny: "" };
      yield {
        type: "worker-joined",
        time: 0,
        node: SCHEDULER,
        worker: entry.worker,
        address,
        name,
        ...unknown,
        status,
        registered: false,
      };
    }
    if (!entry.holders.includes(holder)) entry.holders.push(holder);
    entry.keys.push(key);
    return entry.worker;
  }
}
