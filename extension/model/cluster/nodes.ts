/** Nodes, which are what a probe sees, and incarnations, which are what a scheduler sees of them. */

import { getOrAdd } from "../../common/maps.ts";
import { isTasksClient } from "../../protocol/clients.ts";
import type { EventOf, Role } from "../../protocol/events.ts";
import type { WorkerRef } from "../../protocol/session.ts";
import { MalformedEvent } from "../malformed.ts";
import { List, latest, reals, Samples } from "../store/columns.ts";
import { IdMap } from "../store/hashing.ts";
import { Replicas } from "./replicas.ts";
import { Runs } from "./runs.ts";
import { Traffic } from "./traffic.ts";

export interface Status {
  time: number;
  status: string;
}

/** A node's event loop sends a pulse twice a second. A longer gap than this is a lapse. */
export const LAPSE_SECONDS = 1.5;

/** Node numbers stay below this. */
export const NODE_LIMIT = 2 ** 22;

/** The host in one of Dask's addresses. */
export function hostOf(address: string | undefined): string | undefined {
  return /\/\/\[?([^\]]*?)\]?:\d+/.exec(address ?? "")?.[1];
}

/** A name that workers share if they are threads of one process. */
export function processOf({ address, pid, id }: Incarnation): string {
  return pid ? `${hostOf(address)} ${pid}` : String(id);
}

export class Node {
  about: EventOf<"node"> | undefined;
  readonly statuses: Status[] = [];
  /** When it began to close, of its own accord or because it was told to. */
  closingAt: number | undefined;
  closeReason: string | undefined;
  endedAt: number | undefined;
  vanished = false;
  /** Whether its events stopped being written down while it went on. */
  unheard = false;
  job: EventOf<"batch-job"> | undefined;
  /** When its event loop last ran, and since when it has run without a lapse. */
  lastPulse = 0;
  steadySince = 0;
  readonly memory = new Samples(["process", "managed", "spilled"] as const);
  readonly log = new List<{ time: number; text: string }>();
  /** The row of each task's present state, in this node's view. */
  readonly states = new IdMap();

  // Of a scheduler.
  readonly incarnations = new Map<number, Incarnation>();
  readonly replicas = new Replicas();

  // Of a worker.
  incarnation: Incarnation | undefined;
  runs = new Runs(1);
  readonly traffic = new Traffic();
  lastTransition = 0;
  blackBox: EventOf<"running"> | undefined;
  /** The exception with which a task ended it. */
  fatal: EventOf<"fault"> | undefined;
  readonly activities: EventOf<"activity">[] = [];

  constructor(readonly id: number) {}

  get role(): Role {
    return this.about?.role ?? "process";
  }

  get label(): string {
    if (this.incarnation) return this.incarnation.label;
    if (this.role === "process") return `process ${this.about?.pid ?? ""}`.trim();
    return this.role === "nanny" ? `nanny of ${this.about?.name}` : this.role;
  }

  /** Nodes in one process have the same. Containers repeat pids, so the host counts too, where that is known. */
  get process(): string {
    const { process, pid, host = "" } = this.about ?? {};
    return process ? `#${process}` : pid ? `${pid} ${host}` : `node ${this.id}`;
  }

  /** Whether this is the client that a worker gives to its tasks. What they ask for is not the script's own work. */
  get servesTasks(): boolean {
    return this.role === "client" && isTasksClient(this.about?.name ?? "");
  }

  get status(): string {
    return this.endedAt === undefined ? (this.statuses.at(-1)?.status ?? "init") : "closed";
  }

  /** Whether it had begun to close, or had gone, by `time`. */
  leaving(time = Number.POSITIVE_INFINITY): boolean {
    const since = this.closingAt ?? this.endedAt;
    return since !== undefined && since <= time;
  }

  /**
   * Whether one of its faults is only a side effect of closing, its own or a peer's. A closing node still handles messages after
   * it has given up its comms, and a worker its spill folder and threads too. A scheduler's transitions need none of those.
   */
  excuses({ kind, error, fatal, time }: EventOf<"fault">): boolean {
    // Answering a peer that has just gone is part of every shutdown.
    if (kind === "handler" && error.type === "CommClosedError") return true;
    return this.leaving(time) && !fatal && (kind !== "invalid-transition" || this.role === "worker");
  }
}

/** One WorkerState on a scheduler, together with the worker behind it. Either may be unknown. */
export class Incarnation {
  node: Node | undefined;
  scheduler: Node | undefined;
  joined: EventOf<"worker-joined"> | undefined;
  left: EventOf<"worker-left"> | undefined;
  exit: EventOf<"worker-exit"> | undefined;
  /** What the nanny or the scheduler ended it for. */
  killedFor: "memory" | "ttl" | undefined;
  /** Whether a retirement of it has run its course. With `remove=False` it stays in the cluster. */
  drained = false;
  /** Whether daskscope itself restarted it. */
  restarted = false;
  /** How many tasks the scheduler has processing on it. */
  assigned = 0;
  resources: Record<string, number> = {};
  /** As the scheduler saw them. */
  readonly statuses: Status[] = [];
  readonly heartbeats = reals();
  /** Counts the incarnations that have had its name. */
  ordinal = 1;

  constructor(
    readonly id: number,
    readonly address: string,
    public name: string,
    readonly pid: number,
    readonly serverId: string,
    readonly start: number,
  ) {}

  get threads(): number {
    return this.joined?.threads ?? this.node?.about?.threads ?? 1;
  }

  /** Its nanny's address. Empty if it has none, or if that is not known. */
  get nanny(): string {
    return this.joined?.nanny || (this.node?.about?.nanny ?? "");
  }

  get memoryLimit(): number {
    return this.joined?.memoryLimit ?? this.node?.about?.memoryLimit ?? 0;
  }

  /** The memory at which it pauses, or 0 if it never does. */
  get pauseLine(): number {
    return (this.node?.about?.fractions?.pause ?? 0) * this.memoryLimit;
  }

  get label(): string {
    const name = /^\d+$/.test(this.name) ? `worker ${this.name}` : this.name || this.address;
    return this.ordinal > 1 ? `${name} #${this.ordinal}` : name;
  }

  /** With enough to tell it from any other. */
  get fullName(): string {
    const details = [
      this.label.includes(this.address) ? "" : this.address,
      this.pid ? `pid ${this.pid}` : "",
    ];
    const known = details.filter(Boolean).join(", ");
    return known ? `${this.label} (${known})` : this.label;
  }

  /** What identifies it in a command to the live run, such as a restart. */
  get ref(): WorkerRef | undefined {
    const { scheduler, joined, node } = this;
    return scheduler && joined && { scheduler: scheduler.id, worker: joined.worker, node: node?.id ?? 0 };
  }

  get end(): number | undefined {
    return this.left?.time ?? this.node?.endedAt ?? this.scheduler?.endedAt;
  }

  /** Whether the scheduler had it registered at `time`. */
  presentAt(time: number): boolean {
    const until = this.left?.time ?? this.scheduler?.endedAt;
    return (
      this.joined?.registered === true && this.joined.time <= time && (until === undefined || time < until)
    );
  }

  statusAt(time: number): string {
    if (time < this.start) return "not yet there";
    if (this.end !== undefined && this.end <= time) return "closed";
    return (latest(this.statuses, time) ?? latest(this.node?.statuses ?? [], time))?.status ?? "init";
  }
}

export class Roster {
  readonly nodes: Node[] = [new Node(0)];
  readonly schedulers: Node[] = [];
  /** An incarnation's id is its place here, counted from 1. */
  readonly incarnations: Incarnation[] = [];
  private readonly byAddress = new Map<string, Incarnation[]>();
  private readonly nannies = new Map<string, Node[]>();
  private readonly byName = new Map<string, Incarnation>();

  node(id: number): Node {
    const known = this.nodes[id];
    if (known) return known;
    if (!Number.isInteger(id) || id < 0 || id >= NODE_LIMIT)
      throw new MalformedEvent(`there is no node ${id}`);
    while (this.nodes.length <= id) this.nodes.push(new Node(this.nodes.length));
    return this.nodes[id] as Node;
  }

  incarnation(id: number): Incarnation | undefined {
    return this.incarnations[id - 1];
  }

  /** The incarnation that an event of a scheduler means by `worker`. */
  of(event: { node: number }, worker: number): Incarnation | undefined {
    return this.node(event.node).incarnations.get(worker);
  }

  at(address: string, time = Number.POSITIVE_INFINITY): Incarnation | undefined {
    return this.byAddress.get(address)?.findLast((worker) => worker.start <= time);
  }

  nannyAt(address: string | undefined, time: number): Node | undefined {
    return this.nannies.get(address ?? "")?.findLast(({ about }) => (about?.time ?? 0) <= time);
  }

  /**
   * The incarnation that a nanny meant by `pid` at `time`. Containers repeat pids, so it must also be that nanny's,
   * or else be at the worker's `address` or on its host. A nanny can give the address of an earlier worker.
   */
  inProcess(pid: number, time: number, place: { nanny?: string; address?: string }): Incarnation | undefined {
    const { nanny, address } = place;
    const host = hostOf(nanny ?? address);
    const all = this.incarnations.filter((worker) => worker.pid === pid || !pid);
    const choices = [
      all.filter((worker) => nanny && worker.nanny === nanny),
      all.filter((worker) => worker.address === address),
      all.filter((worker) => pid && !(nanny && worker.nanny) && (!host || hostOf(worker.address) === host)),
    ];
    const fitting = choices.find((workers) => workers.length > 0) ?? [];
    // The clocks of two machines can disagree on whether it had begun.
    return fitting.findLast(({ start }) => start <= time) ?? fitting[0];
  }

  described(event: EventOf<"node">): void {
    const node = this.node(event.node);
    node.about = event;
    node.lastPulse = node.steadySince = event.time;
    if (event.role === "scheduler") this.schedulers.push(node);
    if (event.role === "nanny" && event.address) getOrAdd(this.nannies, event.address, () => []).push(node);
    if (event.role !== "worker") return;
    node.runs = new Runs(event.threads ?? 1);
    const worker = this.matching(event).find((known) => !known.node) ?? this.add(event);
    worker.node = node;
    node.incarnation = worker;
  }

  joined(event: EventOf<"worker-joined">): void {
    const matches = this.matching(event);
    const unmet = event.registered ? matches.find((known) => !known.joined) : undefined;
    const worker = unmet ?? this.add(event);
    const reconnected = event.registered && !unmet ? matches.at(-1)?.node : undefined;
    if (reconnected && !reconnected.leaving(event.time)) {
      worker.node = reconnected;
      reconnected.incarnation = worker;
    }
    worker.name = event.name;
    worker.joined = event;
    worker.scheduler = this.node(event.node);
    worker.scheduler.incarnations.set(event.worker, worker);
    worker.statuses.push({ time: event.time, status: event.status });
  }

  /** Old releases give the scheduler no server id, so there the address and the pid must do. */
  private matching(event: EventOf<"node" | "worker-joined">): Incarnation[] {
    const { serverId, pid, address } = event as EventOf<"worker-joined">;
    const sameId = serverId ? this.incarnations.filter((known) => known.serverId === serverId) : [];
    if (sameId.length > 0) return sameId;
    const here = this.byAddress.get(address) ?? [];
    return here.filter((known) => !(known.serverId && serverId) && (known.pid === pid || !pid));
  }

  private add(event: EventOf<"node" | "worker-joined">): Incarnation {
    const { address = "", name = "", pid, serverId = "", time } = event as EventOf<"node">;
    const worker = new Incarnation(this.incarnations.length + 1, address, name, pid, serverId, time);
    const here = this.byAddress.get(address) ?? [];
    const earlier = this.byName.get(name || address);
    worker.ordinal = (earlier?.ordinal ?? 0) + 1;
    this.byName.set(name || address, worker);
    this.byAddress.set(address, [...here, worker]);
    this.incarnations.push(worker);
    return worker;
  }
}
