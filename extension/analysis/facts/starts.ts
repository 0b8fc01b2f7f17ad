/** The workers that are on their way to a scheduler, and those that failed on the way. */
import { getOrAdd } from "../../common/maps.ts";
import { culpritOf, exitOf, shuttingDown } from "../../model/cluster/endings.ts";
import { exitedIn } from "../../model/cluster/kills.ts";
import { hostOf, type Incarnation, type Node } from "../../model/cluster/nodes.ts";
import type { Model } from "../../model/model.ts";
import type { EventOf, Frame } from "../../protocol/events.ts";
import type { StartFault } from "../../protocol/facts.ts";
import type { Watcher } from "../engine/check.ts";
import type { Timing } from "../engine/timing.ts";
import { Deferred } from "./deferred.ts";
import { placeOf, usersFrame } from "./names.ts";

export interface FailedStart {
  time: number;
  fault: StartFault;
  /** The process's node, or its nanny's. */
  node: Node;
  worker: Incarnation | undefined;
  stack: Frame[];
}

type Failure = EventOf<"start-failed">;

/** Multiprocessing raises one of these in a spawned process that starts another as it imports the script. */
const UNGUARDED = /bootstrapping phase|daemonic processes are not allowed/;

const CONNECTION_ERRORS = /^(CommClosed|Connection\w*|OS)Error$/;

const portOf = (address = "") => /:(\d+)$/.exec(address)?.[1] ?? address;

/** Containers repeat pids, so the nanny is part of it. */
const processOf = ({ node, pid }: EventOf<"worker-exit">) => `${node} ${pid}`;

/** A process that fails early has no address. */
function mayShareHost(a: Node, b: Node): boolean {
  if (a.about?.host && b.about?.host && a.about.host !== b.about.host) return false;
  const [one, other] = [hostOf(a.about?.address), hostOf(b.about?.address)];
  return !one || !other || one === other;
}

/** Its last events may have died with it, and then only its black box shows that. */
function hasTakenWork({ streams }: Model, node: Node): boolean {
  return streams.firstRead(node) !== undefined || Boolean(node.blackBox?.tasks.length);
}

/** One host has many names, so only the port is compared. A port can be used again, so the last match counts. */
export function schedulerAt({ roster }: Model, address: string | undefined): Node | undefined {
  return roster.schedulers.findLast(({ about }) => portOf(about?.address) === portOf(address));
}

export class Starts {
  /** In the order in which they were judged. */
  readonly failed: FailedStart[] = [];
  /** Whether anything has been heard that may be a failure, even if it has not been judged yet. */
  anyTrouble = false;
  /** The workers and nannies that have not yet been seen to run or to close. */
  private readonly starting = new Set<Node>();
  private readonly nannies = new Set<Node>();
  private readonly deferred: Deferred<Failure | EventOf<"worker-exit">>;
  /** The failures of the processes that a nanny may have spawned, by pid. */
  private readonly ofProcess = new Map<number, Failure[]>();
  private readonly relayed = new Map<number, Failure>();
  private readonly exited = new Set<string>();

  constructor(
    private readonly model: Model,
    private readonly timing: Timing,
  ) {
    this.deferred = new Deferred(model);
  }

  readonly listeners: Watcher = {
    node: ({ node, role }) => {
      if (role === "worker" || role === "nanny") this.starting.add(this.model.roster.node(node));
      if (role === "nanny") this.nannies.add(this.model.roster.node(node));
    },
    "start-failed": (event) => {
      this.anyTrouble = true;
      const pid = this.model.roster.node(event.node).about?.pid ?? 0;
      if (event.relayed) this.relayed.set(event.node, event);
      else if (!event.importing) this.deferred.add(event);
      if (event.importing || event.role === "worker") getOrAdd(this.ofProcess, pid, () => []).push(event);
    },
    "worker-exit": (event) => {
      if (event.starting && !event.asked) this.anyTrouble = true;
      if (!this.exited.has(processOf(event))) this.deferred.add(event);
      this.exited.add(processOf(event));
    },
  };

  /** Call this on every tick. */
  update(): void {
    for (const node of this.starting)
      if (node.leaving() || node.statuses.some(({ status }) => status === "running"))
        this.starting.delete(node);
    for (const nanny of this.nannies) if (nanny.leaving()) this.nannies.delete(nanny);
    for (const event of this.deferred.settled()) {
      const failed = event.type === "worker-exit" ? this.ofExit(event) : this.unlessTooLate(event);
      if (failed && (this.model.stoppingAt ?? Number.POSITIVE_INFINITY) > failed.time)
        this.failed.push(failed);
    }
  }

  /** The workers that are still trying an address at which none of the known schedulers listens. */
  misdirected(): FailedStart[] {
    const { model, timing } = this;
    const actual = model.roster.schedulers.findLast((each) => !each.leaving())?.about;
    if (!actual?.address || !timing.lasted(actual.time)) return [];
    const address = actual.address;
    return [...this.starting].flatMap((node) => {
      const { scheduler: given, time = 0 } = node.about ?? {};
      if (!given || schedulerAt(model, given) || !timing.lasted(time)) return [];
      const fault = { kind: "unanswered", given, actual: address, gaveUp: false } as const;
      return [{ time, fault, node, worker: node.incarnation, stack: [] }];
    });
  }

  /** Whether a worker has been listening for longer than the patience, and is still not running. */
  anySlow(): boolean {
    return [...this.starting].some(
      ({ role, about }) => role === "worker" && this.timing.lasted(about?.time ?? 0),
    );
  }

  /** How many workers are starting for `scheduler`, or are being replaced by their nannies. */
  onTheirWay(scheduler: Node): number {
    const isFor = ({ about }: Node) =>
      !about?.scheduler || schedulerAt(this.model, about.scheduler) === scheduler;
    const busy = new Set(
      [...scheduler.incarnations.values()].flatMap((w) => (w.left ? [] : w.joined?.nanny)),
    );
    const nannies = [...this.nannies].filter((nanny) => isFor(nanny) && !busy.has(nanny.about?.address));
    const workers = [...this.starting].filter((node) => node.role === "worker" && isFor(node));
    return Math.max(nannies.length, workers.length);
  }

  /** A worker that was still on its way when its scheduler closed has lost its connection, and that is no fault. */
  private unlessTooLate(event: Failure): FailedStart | undefined {
    const cutOff = event.timedOut || CONNECTION_ERRORS.test(event.error.type);
    const closed = schedulerAt(this.model, event.scheduler)?.leaving(event.time);
    return cutOff && closed && !usersFrame(event.frames) ? undefined : this.ofFailure(event);
  }

  private ofFailure(event: Failure): FailedStart {
    const node = this.model.roster.node(event.node);
    const fault = this.faultOf(event);
    const stack = fault.kind === "unanswered" ? [] : event.frames;
    return { time: event.time, fault, node, worker: node.incarnation, stack };
  }

  private faultOf({ error, frames, scheduler: given, timedOut, importing, role }: Failure): StartFault {
    const { model } = this;
    if (importing && UNGUARDED.test(error.message)) return { kind: "unguarded" };
    const connecting = frames[0]?.name === "connect" && !frames[0].user && error.type === "OSError";
    if (!timedOut && !connecting)
      return {
        kind: "raised",
        error,
        place: placeOf(usersFrame(frames)),
        importing,
        inNanny: role === "nanny",
      };
    if (timedOut && schedulerAt(model, given)) return { kind: "slow", error };
    const actual = schedulerAt(model, given) ? undefined : model.roster.schedulers.at(-1)?.about?.address;
    return { kind: "unanswered", given, actual, gaveUp: true };
  }

  private ofExit(exit: EventOf<"worker-exit">): FailedStart | undefined {
    const { model } = this;
    const node = model.roster.node(exit.node);
    const own = this.ofProcess
      .get(exit.pid)
      ?.find((each) => mayShareHost(node, model.roster.node(each.node)));
    this.exited.delete(processOf(exit));
    // Only its exit shows that a process which failed to import the script was meant to be a worker.
    if (own) return own.importing ? { ...this.ofFailure(own), node, worker: undefined } : undefined;
    const relayed = this.relayed.get(exit.node);
    if (relayed) return { ...this.ofFailure(relayed), stack: [] };
    const worker = exitedIn(model.roster, exit);
    // A worker's first task can end it before its nanny has heard that it is up.
    const wasUp = worker?.joined && (!worker.node || hasTakenWork(model, worker.node));
    if (!exit.starting || exit.asked || wasUp || worker?.node?.closeReason) return undefined;
    if (shuttingDown(model, worker, exit.time) && exit.code === 0) return undefined;
    const stack = worker ? culpritOf(model, worker).stack : [];
    const ending =
      worker?.killedFor === "memory"
        ? ({ how: "memory", limit: worker.memoryLimit } as const)
        : exitOf(model, exit);
    return {
      time: exit.time,
      fault: { kind: "ended", ending, place: placeOf(usersFrame(stack)) },
      node,
      worker,
      stack,
    };
  }
}

/** Attempts that failed for one reason have the same subject, whatever their ports, pids and names. */
export function subjectOf({ fault }: FailedStart): string {
  switch (fault.kind) {
    case "raised":
      return `${fault.error.type} ${fault.error.message.replace(/[\da-f.-]*\d[\da-f.-]*/g, "")}`;
    case "ended":
      return JSON.stringify(fault.ending);
    case "unanswered":
      return fault.given;
    default:
      return fault.kind;
  }
}

/** A nanny may try many times, and it and its worker can both tell of one attempt. */
export function countWorkers(failures: FailedStart[]): number {
  const nannies = new Set(failures.flatMap(({ node }) => (node.role === "nanny" ? [node] : [])));
  return Math.max(nannies.size, failures.filter(({ node }) => node.role !== "nanny").length);
}
