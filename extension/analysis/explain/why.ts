/** Walks from a task, at any moment, to the root of why it is in its state. */

import { endingOf } from "../../model/cluster/endings.ts";
import type { Incarnation, Node } from "../../model/cluster/nodes.ts";
import type { Model } from "../../model/model.ts";
import { PENDING, rowsUntil, type TaskSnapshot, taskAt } from "../../model/snapshot.ts";
import { latest } from "../../model/store/columns.ts";
import type { Finding, Reason } from "../../protocol/findings.ts";
import {
  code,
  count,
  errorText,
  formatBytes,
  formatDuration,
  formatList,
  formatTime,
} from "../../words/format.ts";
import { frameText, keyList, keyName, tellingFrame } from "../engine/phrases.ts";
import { amounts, meets, unmet, workersAt } from "./restrictions.ts";

const LINKS = 200;
const CORRUPTIONS = new Set(["invalid-state", "duplicate-task-identity"]);

/** A reason, and the task that it leads on to: with a reason of its own, if that is the last. */
type Step = [reason: string, next?: number, final?: string];

/** When a task failed, if it did; else the end of the longest time that it spent waiting. */
export function worstMoment(model: Model, key: number): number {
  const { history } = model;
  const rows = history.rowsOfKey(key).filter((row) => history.edgeOf(row).view === "scheduler");
  const outcome = rows.findLast((row) => !["released", "forgotten"].includes(history.stateOf(row)));
  if (outcome && history.stateOf(outcome) === "erred") return history.timeOf(outcome);
  let worst = { length: -1, time: outcome ? history.timeOf(outcome) : model.now };
  rows.forEach((row, index) => {
    const next = rows[index + 1];
    const [start, end] = [history.timeOf(row), next ? history.timeOf(next) : model.now];
    const length = model.elapsed(start, end);
    // Just before the end, since whatever ended the wait reaches other tasks first.
    const time = next ? end - Math.min(0.25, (end - start) / 10) : end;
    if (PENDING.has(history.stateOf(row)) && length > worst.length) worst = { length, time };
  });
  return worst.time;
}

class Inquiry {
  readonly visited = new Set<number>();

  constructor(
    private readonly model: Model,
    private readonly findings: Finding[],
    private readonly time: number,
  ) {}

  task(key: number): TaskSnapshot {
    return taskAt(this.model, key, this.time);
  }

  step(task: TaskSnapshot): Step {
    switch (task.state) {
      case "":
        return ["No scheduler had heard of it yet."];
      case "waiting":
        return this.waiting(task);
      case "no-worker":
      case "queued":
        return this.unplaced(task);
      case "processing":
        return this.processing(task);
      case "erred":
        return this.erred(task);
      case "memory": {
        const trouble =
          this.finding("transfer-failed", task.key) ?? this.finding("invalid-transition", task.key);
        return [
          task.holders.length > 0
            ? `It is done, and ${formatList(task.holders.map(({ label }) => label))} ${task.holders.length > 1 ? "hold" : "holds"} its result.${trouble ? ` But ${trouble.message}` : ""}`
            : "The scheduler takes it for done, but no worker holds its result.",
        ];
      }
      default: {
        const [busy] = [...task.onWorkers.keys()].filter(({ runs }) =>
          runs.at(this.time).some(({ key }) => key === task.key),
        );
        if (busy)
          return [`It was cancelled, but a thread cannot be interrupted, so it still runs on ${busy.label}.`];
        const lost = this.finding("data-lost", task.key);
        return [
          lost?.message ?? `It was ${task.state} at ${formatTime(task.since)}, and nothing is computing it.`,
        ];
      }
    }
  }

  private finding(check: string, key: number): Finding | undefined {
    const text = this.model.keyText(key);
    return this.findings.find(
      (finding) => finding.check === check && finding.start <= this.time && finding.keys.includes(text),
    );
  }

  private isOpen({ start, end }: Finding): boolean {
    return start <= this.time && this.time <= (end ?? this.time);
  }

  /** What Dask's own bookkeeping has wrong about a task at this moment, if anything. */
  private corruption(key: number): string | undefined {
    const text = this.model.keyText(key);
    return this.findings.find(
      (finding) =>
        CORRUPTIONS.has(finding.check) &&
        finding.severity !== "info" &&
        finding.keys.includes(text) &&
        this.isOpen(finding),
    )?.message;
  }

  /** What went wrong with the task at the root of a chain, beyond what its state shows. */
  fault(task: TaskSnapshot): string | undefined {
    const undelivered = task.state === "memory" ? undefined : this.finding("unreadable-message", task.key);
    return this.corruption(task.key) ?? undelivered?.message ?? this.cutShort(task);
  }

  /** How the scheduler died, if that is what put an end to a task's wait. */
  private cutShort({ key, row }: TaskSnapshot): string | undefined {
    const { history } = this.model;
    const rows = history.rowsOfKey(key).filter((each) => history.edgeOf(each).view === "scheduler");
    const last = rows[rows.indexOf(row) + 1] ?? row;
    if (history.edgeOf(last).kind !== "cleared" || !PENDING.has(history.edgeOf(last).from)) return undefined;
    const death = this.findings.find(
      ({ check, start }) => check === "scheduler-died" && start === history.timeOf(last),
    );
    return death && `It never finished. ${death.message}`;
  }

  private inputs(key: number): number[] {
    return [...this.model.tasks.declarationAt(key, this.time).dependencies];
  }

  private age(since: number): string {
    return this.model.header.source === "dump"
      ? ""
      : ` for ${formatDuration(this.model.elapsed(since, this.time))}`;
  }

  /** Of several tasks that are awaited, the one that finishes last, or never. */
  private slowest(keys: number[]): number | undefined {
    const { history } = this.model;
    const rank = (key: number) => {
      const done = history
        .rowsOfKey(key)
        .find((row) => history.timeOf(row) > this.time && history.stateOf(row) === "memory");
      const doomed = ["erred", "no-worker", "released", "forgotten"].includes(this.task(key).state);
      return done ? history.timeOf(done) : this.model.now + (doomed ? 2 : 1);
    };
    return keys
      .slice(0, 2000)
      .map((key) => ({ key, rank: rank(key) }))
      .sort((a, b) => b.rank - a.rank)[0]?.key;
  }

  private waiting({ key, since }: TaskSnapshot): Step {
    const inputs = this.inputs(key);
    const missing = inputs.filter((input) => this.task(input).state !== "memory");
    const next = this.slowest(missing);
    if (next === undefined) return ["All its inputs are in memory, but the scheduler has not moved it on."];
    const others =
      missing.length > 1
        ? ` and ${(missing.length - 1).toLocaleString("en-US")} more of its ${count(inputs.length, "input")}`
        : "";
    return [`It has waited${this.age(since)} for its input ${keyName(this.model, next)}${others}.`, next];
  }

  private paused(worker: Incarnation): string {
    if (worker.pauseLine === 0 && !this.model.imported)
      return `${worker.label} is paused, and not for lack of memory.`;
    const memory = worker.node?.memory;
    const [used, managed] = [memory?.at("process", this.time) ?? 0, memory?.at("managed", this.time) ?? 0];
    const leak = this.findings.find(
      ({ check, workers }) => check === "memory-leak" && workers.includes(worker.address),
    );
    return `${worker.label} is paused: it uses ${formatBytes(used)} of its ${formatBytes(worker.memoryLimit)}, and only ${formatBytes(managed)} of that can be spilled.${leak ? ` ${leak.message}` : ""}`;
  }

  /** Leads to the task that has held a thread longest. */
  private busy(opening: string, workers: Incarnation[]): Step {
    const runs = workers
      .flatMap(({ node }) => node?.runs.at(this.time) ?? [])
      .sort((a, b) => a.since - b.since);
    const keys = runs.map(({ key }) => key);
    if (keys.length === 0) return [`${opening}, although no task is running there.`];
    const held = `${opening}, and every thread is taken, by ${keyList(this.model, keys)}`;
    const deadlock = keys.some((key) => this.visited.has(key) || this.finding("wait-deadlock", key));
    return deadlock
      ? [`${held}. Those wait for other tasks without seceding, so this is a deadlock.`]
      : [`${held}.`, keys[0]];
  }

  private unplaced({ key, state, scheduler, since }: TaskSnapshot): Step {
    const { model, time } = this;
    const { restrictions } = model.tasks.declarationAt(key, time);
    const present = workersAt(model, scheduler, time);
    const able = present.filter((worker) => meets(restrictions, worker));
    const opening =
      state === "queued" ? `It has been queued${this.age(since)}` : `It has had no worker${this.age(since)}`;
    const missing = this.inputs(key).find((input) => this.task(input).state !== "memory");
    if (missing !== undefined)
      return [`${opening}, although its input ${keyName(model, missing)} is not in memory.`, missing];
    if (restrictions && able.length === 0)
      return [`${opening}: ${unmet(model, restrictions, present, time).reason}.`];
    const running = able.filter((worker) => worker.statusAt(time) === "running");
    const paused = able.find((worker) => worker.statusAt(time) === "paused");
    if (running.length > 0) return this.busy(`${opening} on the scheduler`, running);
    if (paused) return [`${opening}, and no worker that could take it is running. ${this.paused(paused)}`];
    const [last] = model.roster.incarnations
      .filter((worker) => worker.scheduler === scheduler && (worker.end ?? Infinity) <= time)
      .sort((a, b) => (b.end ?? 0) - (a.end ?? 0));
    const gone = last ? ` The last to leave, ${last.label}, ${endingOf(model, last)?.text}.` : "";
    return [`${opening}: the cluster has no running worker.${gone}`];
  }

  private processing(task: TaskSnapshot): Step {
    const { key, processingOn: worker } = task;
    const node = worker?.node;
    if (!worker) return ["It is processing on a worker that is not known."];
    if (!worker.presentAt(this.time)) {
      const stale = this.finding("duplicate-worker-identity", key);
      return [
        stale?.message ??
          `The scheduler has it processing on ${worker.fullName}, which has left, so nothing will run it.`,
      ];
    }
    if (!node) return [`It is processing on ${worker.label}, which was not recorded.`];
    const there = task.onWorkers.get(node);
    switch (there?.state) {
      case "executing":
      case "long-running":
      case "resumed":
        return this.running(key, node, there.since);
      case "waiting":
        return this.fetching(key, node);
      case "constrained": {
        const needs = amounts(this.model.tasks.declarationAt(key, this.time).restrictions?.resources ?? {});
        const [holder] = node.runs
          .at(this.time)
          .filter((run) => this.model.tasks.declarationAt(run.key).restrictions);
        if (holder)
          return [
            `It needs ${needs} on ${worker.label}, where ${keyName(this.model, holder.key)} is using that.`,
            holder.key,
          ];
        return this.ready(worker, there.since);
      }
      case "ready":
        return this.ready(worker, there.since);
      default:
        return [this.unheard(worker, there?.state)];
    }
  }

  private ready(worker: Incarnation, since: number): Step {
    const opening = `It has been ready on ${worker.label}${this.age(since)}`;
    return worker.statusAt(this.time) === "paused"
      ? [`${opening}, but ${this.paused(worker)}`]
      : this.busy(opening, [worker]);
  }

  private unheard(worker: Incarnation, state: string | undefined): string {
    if (this.time < this.model.listeningSince(worker))
      return `The scheduler sent it to ${worker.label}, which reads nothing until it has set up its plugins.`;
    const dead = this.model.streams.all.find(
      (stream) => stream.worker === worker && stream.phaseAt(this.time) === "no sender",
    );
    const fact = state
      ? `${worker.label} has it in state ${state}, but the scheduler has not heard`
      : `The scheduler sent it to ${worker.label}, which has not received it`;
    return `${fact}${dead ? `: the stream ${dead.label} has no sender` : ""}.${this.stalled(worker.node)}`;
  }

  private stalled(node: Node | undefined): string {
    const during = (finding: Finding) =>
      finding.check === "loop-stalled" &&
      finding.workers.includes(node?.incarnation?.address ?? "") &&
      this.isOpen(finding);
    const stall = this.findings.find(during);
    return stall ? ` ${stall.message}` : "";
  }

  private running(key: number, node: Node, since: number): Step {
    const { model } = this;
    const text = model.keyText(key);
    const activity = latest(
      node.activities.filter((event) => event.key === text && event.time >= since),
      this.time,
    );
    const opening = `It has been running on ${node.label}${this.age(since)}`;
    const at = activity ? `, in ${frameText(tellingFrame(activity.frames))}` : "";
    const wait = activity?.wait;
    if (!wait) return [`${opening}${at}.${this.stalled(node)}`];
    const deadlock = this.finding("wait-deadlock", key);
    if (wait.kind !== "futures")
      return [
        `${opening}, and waits for the ${wait.kind} ${code(wait.name)}${at}.${deadlock ? ` ${deadlock.message}` : ""}`,
      ];
    const next = this.slowest(wait.keys.map((awaited) => model.keyId(awaited)));
    const cycle =
      next !== undefined && this.visited.has(next) ? " That closes a cycle, so this is a deadlock." : "";
    return [
      `${opening}, and waits for ${next === undefined ? "results" : keyName(model, next)}${at}.${cycle}`,
      next,
    ];
  }

  private fetching(key: number, node: Node): Step {
    const { model } = this;
    const absent = this.inputs(key).filter(
      (input) => this.task(input).onWorkers.get(node)?.state !== "memory",
    );
    const faultOf = (input: number) =>
      model.transferFaults.get(input)?.findLast((fault) => fault.node === node.id && fault.time <= this.time);
    const input = absent.find(faultOf) ?? absent[0];
    if (input === undefined) return [`All its inputs are on ${node.label}, which has not moved it on.`];
    const opening = `It is on ${node.label}, and waits for its input ${keyName(model, input)} to arrive there.`;
    const [fault, { state, onWorkers }] = [faultOf(input), this.task(input)];
    if (fault)
      return [
        opening,
        input,
        `The transfer to ${node.label} failed at ${formatTime(fault.time)}: ${errorText(fault.error)}.`,
      ];
    if (state !== "memory") return [opening, input];
    const unreachable = this.finding("transfer-failed", input);
    if (unreachable && this.isOpen(unreachable)) return [opening, input, unreachable.message];
    const there = onWorkers.get(node);
    const from = there?.peer ? ` from ${there.peer.label}` : "";
    const stages: Record<string, string> = {
      flight: `It has been in transfer${from}${this.age(there?.since ?? 0)}.${this.stalled(there?.peer?.node)}`,
      fetch: `${node.label} has yet to fetch it${this.corruption(input) ? "" : ": it is busy with other transfers, or the holder is"}.`,
      missing: `${node.label} knows of no worker that holds it.`,
    };
    return [
      opening,
      input,
      stages[there?.state ?? ""] ??
        `${node.label} has it in state ${there?.state ?? "forgotten"}, and is not fetching it.`,
    ];
  }

  private erred({ key, row }: TaskSnapshot): Step {
    const { model } = this;
    const { history } = model;
    const input = this.inputs(key).find((candidate) => taskAt(model, candidate, { row }).state === "erred");
    if (input !== undefined) return [`It failed because its input ${keyName(model, input)} did.`, input];
    const stimulus = history.stimulusOf(row);
    const dead = model.roster.incarnations.find(({ left }) => left?.stimulus === stimulus);
    if (dead) {
      const poison = this.findings.find(
        ({ check, workers }) => check === "poison-task" && workers.includes(dead.address),
      );
      const opening = `It got KilledWorker when ${dead.label} ${endingOf(model, dead)?.text}.`;
      if (!poison) return [opening];
      return poison.keys.includes(model.keyText(key))
        ? [`${opening} ${poison.message}`]
        : [
            `${opening} It is innocent: it only shared the worker.`,
            model.keyId(poison.keys[0] ?? ""),
            poison.message,
          ];
    }
    const fault = rowsUntil(model, key, this.time)
      .map((past) => history.noteOf(past))
      .findLast((note) => note?.type === "fault");
    if (fault?.type !== "fault") return [`It failed on stimulus ${stimulus || "unknown"}.`];
    const frame = tellingFrame(fault.frames);
    return [`It raised ${errorText(fault.error)}${frame ? `, in ${frameText(frame)}` : ""}.`];
  }
}

export function why(
  model: Model,
  findings: Finding[],
  asked: number,
  time = worstMoment(model, asked),
): Reason[] {
  const inquiry = new Inquiry(model, findings, time);
  const chain: Reason[] = [];
  let skipped = 0;
  let final: string | undefined;
  for (let key: number | undefined = asked; key && !inquiry.visited.has(key); ) {
    inquiry.visited.add(key);
    const task = inquiry.task(key);
    const [reason, next, last]: Step = final ? [final] : inquiry.step(task);
    // A long chain keeps its beginning and its root.
    if (chain.length === LINKS) skipped += chain.splice(-1).length;
    const gap = skipped > 0 ? `(After ${count(skipped, "more task")}.) ` : "";
    const fault = next === undefined ? inquiry.fault(task) : undefined;
    chain.push({
      key: model.keyText(key),
      state: task.state || "unknown",
      reason: `${gap}${reason}${fault ? ` ${fault}` : ""}`,
      source: model.tasks.sourceOf(key),
    });
    [key, final] = [next, last];
  }
  return chain;
}
