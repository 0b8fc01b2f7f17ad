/** What filled the workers at any moment, and why it was still kept. */
import { greatest, group as groupBy, sum } from "d3-array";
import { getOrAdd } from "../../common/maps.ts";
import { firstIndex } from "../../common/search.ts";
import { type Incarnation, processOf } from "../../model/cluster/nodes.ts";
import type { Growth } from "../../model/cluster/runs.ts";
import type { HolderData, Keeper, MemoryData, WorkerMemory } from "../../protocol/profile.ts";
import type { Attempt } from "./attempts.ts";
import type { Execution } from "./execution.ts";
import { type Group, groupName } from "./groups.ts";
import { dependentsOf, isSpilled, type Stay, staysOf } from "./stays.ts";
import type { Submission } from "./submissions.ts";

export interface Keeping {
  why: Keeper;
  by: string | null;
}

/** What a process used, at its pulses and whenever a task made it grow. */
interface Reading {
  time: number;
  bytes: number;
}

/** How much of its growth a run had taken when its process was this large. */
export function takenAt(growth: Growth, processBytes: number): number {
  return Math.max(0, Math.min(growth.bytes, growth.bytes + processBytes - growth.process));
}

export class Memory {
  readonly stays: Stay[];
  /** The runs that made their process grow. */
  readonly grown: Attempt[];
  /** The most that the workers' processes used together. */
  readonly peak: Reading;
  private readonly readings = new Map<Incarnation, Reading[]>();
  private readonly askers = new Map<number, Submission[]>();

  constructor(private readonly execution: Execution) {
    const { clock, attempts, presences, submissions } = execution;
    this.stays = staysOf(execution);
    this.grown = attempts.filter(({ growth }) => growth);
    for (const worker of presences.keys()) {
      const { times, values } = worker.node?.memory ?? {};
      const pulse = (i: number) => ({
        time: clock.of(times?.get(i) ?? 0),
        bytes: values?.process.get(i) ?? 0,
      });
      this.readings.set(
        worker,
        Array.from({ length: times?.length ?? 0 }, (_, i) => pulse(i)),
      );
    }
    for (const { worker, growth } of this.grown)
      if (growth) this.readings.get(worker)?.push({ time: clock.of(growth.time), bytes: growth.process });
    for (const readings of this.readings.values()) readings.sort((a, b) => a.time - b.time);
    for (const submission of submissions)
      for (const key of submission.keys) getOrAdd(this.askers, key, () => []).push(submission);
    this.peak = this.findPeak();
  }

  /** The graph that last had a key as one of its outputs. */
  askerOf(key: number, time: number): Submission | undefined {
    const askers = this.askers.get(key);
    return askers?.findLast(({ began }) => began <= time) ?? askers?.[0];
  }

  /** The most that a worker's process used between two times. */
  processBytes(worker: Incarnation, from: number, to = from): number {
    if (!this.isThere(worker, from) && !this.isThere(worker, to)) return 0;
    const readings = this.readings.get(worker) ?? [];
    let [i, most] = [
      Math.max(0, firstIndex(readings.length, (j) => (readings[j] as Reading).time > from) - 1),
      0,
    ];
    for (; i < readings.length && (readings[i] as Reading).time <= to; i++)
      most = Math.max(most, (readings[i] as Reading).bytes);
    return most;
  }

  /** Of several workers together. */
  totalBytes(workers: Iterable<Incarnation>, from: number, to = from): number {
    const byProcess = new Map<string, number>();
    for (const worker of workers)
      byProcess.set(
        processOf(worker),
        Math.max(byProcess.get(processOf(worker)) ?? 0, this.processBytes(worker, from, to)),
      );
    return sum(byProcess.values());
  }

  isThere({ start, end }: Incarnation, time: number): boolean {
    const { clock } = this.execution;
    return clock.of(start) <= time && (end === undefined || time <= clock.of(end));
  }

  /** At a recorded time. Without a record of each result and each spill, only the worker's own counts are left. */
  knowsEachResult({ node }: Incarnation, recorded: number): boolean {
    const { model, cutoff } = this.execution;
    return node?.about?.cores !== undefined && model.attachedAt === undefined && recorded < cutoff;
  }

  keeping(stay: Stay, time: number): Keeping {
    const { execution } = this;
    const { model, clock } = execution;
    const pending = dependentsOf(execution, stay).filter(
      ({ episode }) => episode.created <= time && time < episode.done,
    );
    const here = pending.filter(({ episode }) => (episode.attempt?.worker ?? stay.worker) === stay.worker);
    const running = here.find(({ episode }) => episode.attempt && episode.attempt.start <= time);
    if (running) return { why: "in-use", by: model.keyText(running.key) };
    const ready = (stay.fetched ? here : pending).find(({ episode }) => episode.ready <= time);
    if (stay.fetched && !ready) return { why: "replica", by: null };
    const asker = this.askerOf(stay.key, time);
    const isPersisted =
      asker && (asker.call ? asker.call === "persist" : model.keyText(stay.key).startsWith("("));
    const client = asker?.client.role === "client" ? (asker.client.about?.name ?? null) : null;
    const dependent = ready ?? pending[0];
    if (dependent && !isPersisted)
      return { why: ready ? "ready-dependent" : "waiting-dependent", by: model.keyText(dependent.key) };
    const published = model.workload.published.get(stay.key);
    if (published && clock.of(published.time) <= time) return { why: "published", by: published.holder };
    return { why: isPersisted ? "persisted" : "future", by: client };
  }

  at(time: number, wanted: { key(key: number): boolean; worker(worker: Incarnation): boolean }): MemoryData {
    const { model, clock, presences } = this.execution;
    const present = this.stays.filter(
      ({ start, end, worker }) => start <= time && time < end && wanted.worker(worker),
    );
    const holders = new Map<string, HolderData & { largest: number }>();
    const add = (group: Group, key: number, { why, by }: Keeping, bytes: number, spilled: boolean) => {
      const empty = {
        ...groupName(group),
        why,
        by,
        key: "",
        bytes: 0,
        spilledBytes: 0,
        count: 0,
        largest: 0,
      };
      const holder = getOrAdd(holders, `${group.id} ${why}`, () => empty);
      if (bytes > holder.largest) Object.assign(holder, { largest: bytes, key: model.keyText(key), by });
      holder.bytes += bytes;
      holder.spilledBytes += spilled ? bytes : 0;
      holder.count++;
    };
    for (const stay of present)
      if (wanted.key(stay.key))
        add(stay.group, stay.key, this.keeping(stay, time), stay.bytes, isSpilled(stay, time));
    const workers = [...presences.keys()].filter(
      (worker) => wanted.worker(worker) && this.isThere(worker, time),
    );
    const stays = groupBy(present, ({ worker }) => worker);
    const byWorker = workers.map((worker) => this.ofWorker(worker, time, stays.get(worker) ?? []));
    for (const { key, group, worker, start, end, growth } of this.grown) {
      const unmanaged = byWorker[workers.indexOf(worker)]?.unmanaged;
      if (growth && unmanaged && start <= time && time <= end && wanted.key(key)) {
        const taken = Math.min(takenAt(growth, this.processBytes(worker, time)), unmanaged);
        const source = growth.file ? { file: growth.file, line: growth.line } : group.source;
        if (taken > 0) add({ ...group, source }, key, { why: "temporary", by: null }, taken, false);
      }
    }
    return {
      at: clock.recorded(time),
      bytes: Math.max(
        this.totalBytes(workers, time),
        sum(byWorker, ({ managed }) => managed),
      ),
      workers: byWorker,
      holders: [...holders.values()]
        .map(({ largest: _, ...holder }) => holder)
        .sort((a, b) => b.bytes - a.bytes),
    };
  }

  private ofWorker(worker: Incarnation, time: number, own: Stay[]): WorkerMemory {
    const { clock } = this.execution;
    const { memory } = worker.node ?? {};
    const isWhole = this.knowsEachResult(worker, clock.recorded(time));
    const counted = (name: "managed" | "spilled") => memory?.at(name, clock.recorded(time)) ?? 0;
    const spilled = isWhole
      ? sum(own, (stay) => (isSpilled(stay, time) ? stay.bytes : 0))
      : counted("spilled");
    const managed = isWhole ? sum(own, ({ bytes }) => bytes) - spilled : counted("managed");
    const { id, label, memoryLimit: limit, pauseLine } = worker;
    const unmanaged = Math.max(0, this.processBytes(worker, time) - managed);
    return {
      id,
      worker: label,
      managed,
      unmanaged,
      spilled,
      limit,
      spillLine: spillLineOf(worker),
      pauseLine,
    };
  }

  private findPeak(): Reading {
    const { start, end, presences } = this.execution;
    const changes = [...presences.keys()].flatMap((worker) => {
      const left =
        worker.end === undefined ? [] : [{ time: this.execution.clock.of(worker.end) + 1e-6, bytes: 0 }];
      const readings = (this.readings.get(worker) ?? []).filter(({ time }) => this.isThere(worker, time));
      return [...readings, ...left].map((reading) => ({ ...reading, process: processOf(worker) }));
    });
    const levels = new Map<string, number>();
    let total = 0;
    const totals = changes
      .sort((a, b) => a.time - b.time)
      .map(({ time, bytes, process }) => {
        total += bytes - (levels.get(process) ?? 0);
        levels.set(process, bytes);
        return { time, bytes: total };
      });
    // After the last run a cluster closes, and its workers hand their results to one another.
    const during = totals.filter(
      ({ time }) => time >= start && (time <= end || this.execution.cutoff < Infinity),
    );
    return (
      greatest(during, ({ bytes }) => bytes) ?? { time: end, bytes: this.totalBytes(presences.keys(), end) }
    );
  }
}

/** The managed memory at which a worker begins to spill, or 0 if it never does. */
export function spillLineOf({ node, memoryLimit }: Incarnation): number {
  const { target = 0, spill = 0 } = node?.about?.fractions ?? {};
  return (target || spill) * memoryLimit;
}
