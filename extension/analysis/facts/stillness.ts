/** Finds the times in which a client has asked for something, and nothing in the cluster moves. */
import { PENDING } from "../../model/cluster/fates.ts";
import type { Node } from "../../model/cluster/nodes.ts";
import { isComputing, isGone, type LiveThread } from "../../model/cluster/samples.ts";
import type { Model } from "../../model/model.ts";
import { tallyFates } from "./requests.ts";
import { endsByItself, isWanted, type Standstill, Standstills } from "./standstills.ts";

/** In multiples of the patience. It is a little longer than other checks take, so that they speak first. */
const STILL_FOR = 2.4;
/** A large transfer has no event until it ends, but the receiver's memory grows by more than this in a second. */
const [GROWTH_BYTES, GROWTH_SECONDS] = [1e6, 1];
/** A script that waits for one of these is busy with work of its own. */
const OWN_WORK = new Set(["socket", "file", "subprocess"]);
/** The calls in which a script waits for workers to start. */
const FOR_WORKERS = /wait_for_workers|Cluster\./;

export interface Stillness {
  since: number;
  until: number;
  /** The results that were asked for and are pending. */
  pending: number[];
  /** Whether no scheduler has made a task of the first of them. */
  neverArrived: boolean;
  /** The script's threads that wait in a call into Dask. */
  clients: LiveThread[];
  /** The tasks that wait in a call into Dask, and the offload threads that are blocked. */
  tasks: LiveThread[];
  offload: LiveThread[];
  /** Whether there is a plain reason to wait: a worker is setting up its plugins, or the client set a deadline. */
  expected: boolean;
}

function isGrowing({ memory, lastPulse }: Node, now: number): boolean {
  const growth = memory.at("process") - memory.at("process", now - GROWTH_SECONDS);
  return lastPulse > now - GROWTH_SECONDS && growth > GROWTH_BYTES;
}

export class StillnessWatch {
  private readonly standstills: Standstills;
  private movedAt = Number.NEGATIVE_INFINITY;
  private changes = 0;
  /** What was unfinished when the cluster came to rest. Finding that out takes a pass over every key. */
  private unfinished: number[] | undefined;

  constructor(
    private readonly model: Model,
    private readonly patience: number,
  ) {
    this.standstills = new Standstills(model);
  }

  /** A client has asked for more. That is no progress, but it has to be given time. */
  asked(time: number): void {
    this.movedAt = Math.max(this.movedAt, time);
    this.unfinished = undefined;
  }

  /** Call it on every tick. */
  current(live: LiveThread[]): Stillness | undefined {
    const { model } = this;
    const still = this.standstills.among(live);
    const resting = still.filter(
      ({ thread, root }) => thread.role === "offload" || root.block?.kind === "dask",
    );
    const offload = resting.filter(({ thread }) => thread.role === "offload");
    const tasks = resting.filter(({ thread }) => isWanted(model, thread));
    this.noteMovement(live, [...offload, ...tasks]);
    if (offload.length === 0 && this.clientIsBusy(live)) this.movedAt = model.now;
    if (!this.isLong(this.movedAt) || model.stoppingAt !== undefined) return undefined;

    const clients = live.filter(({ role, block }) => role === "client" && block?.kind === "dask");
    const callers = clients.filter(
      ({ movedAt, block }) => this.isLong(movedAt) && !FOR_WORKERS.test(block?.name ?? ""),
    );
    const workers = model.roster.incarnations.filter((worker) => worker.presentAt(model.now));
    const pending = this.pending();
    const [first] = pending;
    // A wait for the first worker, or for more of them, is for `no-workers` to judge.
    if (first === undefined ? callers.length === 0 : workers.length === 0 && offload.length === 0)
      return undefined;

    const calledAt = first === undefined ? Math.min(...callers.map(({ movedAt }) => movedAt)) : this.movedAt;
    const settingUp = workers.some(
      (worker) => worker.assigned > 0 && model.listeningSince(worker) > model.now,
    );
    return {
      since: Math.max(this.movedAt, calledAt),
      until: model.now,
      pending,
      neverArrived: first !== undefined && model.fates.neverArrived(first),
      clients,
      tasks: tasks.map(({ thread }) => thread),
      offload: offload.map(({ thread }) => thread),
      expected: offload.length === 0 && (first === undefined ? callers.every(endsByItself) : settingUp),
    };
  }

  private isLong(since: number): boolean {
    return this.model.elapsed(since) >= this.patience * STILL_FOR;
  }

  /** Any other running task counts as movement: whether it is blocked is for `hung-task` to say. */
  private noteMovement(live: LiveThread[], resting: Standstill[]): void {
    const { model } = this;
    const { transitions, roster, now } = model;
    const changes = transitions.scheduler + transitions.worker + roster.incarnations.length;
    if (changes !== this.changes) {
      this.changes = changes;
      this.asked(now);
      return;
    }
    if ([...model.debugged.values()].some((node) => !isGone(node))) this.movedAt = now;

    const restingSince = new Map(resting.map(({ thread, since }) => [thread, since]));
    for (const thread of live) {
      if (thread.role !== "offload" && !isWanted(model, thread)) continue;
      const since = restingSince.get(thread);
      // It takes a moment to find out what a thread waits for, and until then it counts from when it last woke.
      this.movedAt = Math.max(this.movedAt, since ?? (thread.block ? now : thread.movedAt));
    }
    const sampled = new Set(live.map(({ node, key }) => `${node.id} ${key}`));
    for (const node of roster.nodes) {
      if (isGone(node)) continue;
      const unsampled = node.runs.at(now).some(({ key }) => !sampled.has(`${node.id} ${key}`));
      this.movedAt = Math.max(this.movedAt, unsampled || isGrowing(node, now) ? now : node.steadySince);
    }
  }

  /** The script may be preparing what its tasks wait for. */
  private clientIsBusy(live: LiveThread[]): boolean {
    return live.some(
      (thread) => thread.role === "client" && (isComputing(thread) || OWN_WORK.has(thread.block?.kind ?? "")),
    );
  }

  private pending(): number[] {
    const { model } = this;
    const { fates, roster, history } = model;
    const schedulers = roster.schedulers.filter((scheduler) => !scheduler.leaving());
    const clients = roster.nodes.filter(({ role }) => role === "client");
    const anybodyWaits = clients.length === 0 || clients.some((client) => !client.leaving());
    this.unfinished ??= tallyFates(model).asked.unfinished;
    return this.unfinished.filter((key) =>
      fates.neverArrived(key)
        ? anybodyWaits && schedulers.length > 0 && !fates.releases.has(key)
        : schedulers.some(({ states }) => PENDING.has(history.stateOf(states.get(key)))),
    );
  }
}
