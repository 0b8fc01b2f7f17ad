/** Takes in a recording's events, and keeps what the checks and the views ask about. */

import { getOrAdd } from "../common/maps.ts";
import type { Event, EventOf, Header } from "../protocol/events.ts";
import { Deliveries } from "./cluster/deliveries.ts";
import { noteKill } from "./cluster/kills.ts";
import { type Incarnation, LAPSE_SECONDS, type Node, Roster } from "./cluster/nodes.ts";
import { States } from "./cluster/states.ts";
import { Steals } from "./cluster/steals.ts";
import { Streams } from "./cluster/streams.ts";
import { Tasks } from "./cluster/tasks.ts";
import { History } from "./store/history.ts";
import { Timeline } from "./store/timeline.ts";

export interface Span {
  start: number;
  end: number | undefined;
}

export class Model {
  header: Header = { started: 0, title: "", producer: "", source: "launch" };
  /** The latest time that any event has had. */
  now = 0;
  /** The earliest. It is negative when a cluster had history from before it was attached to. */
  start = 0;
  events = 0;
  readonly transitions = { scheduler: 0, worker: 0 };
  end: EventOf<"end"> | undefined;
  stoppingAt: number | undefined;
  readonly holds: (Span & { reason: string; key: string })[] = [];
  /** Where events are missing. */
  readonly gaps: Span[] = [];
  dropped = 0;
  damaged = 0;
  readonly notices = new Map<string, string>();
  /** When full recording began, for a cluster that was already running. */
  attachedAt: number | undefined;
  /** When the size cap began to leave out the tasks that had no trouble. */
  thinnedAt: number | undefined;

  readonly history = new History();
  readonly timeline = new Timeline(this.history);
  readonly tasks = new Tasks();
  readonly roster = new Roster();
  readonly steals = new Steals();
  readonly streams = new Streams(this.roster);
  readonly deliveries = new Deliveries(this.roster, this.streams);
  readonly failedRows: number[] = [];
  /** The failed transfers of each key. */
  readonly transferFaults = new Map<number, EventOf<"fault">[]>();

  private readonly states = new States(this.history, this.roster);
  private readonly lastKey = { text: "", id: 0 };

  get complete(): boolean {
    return this.end !== undefined && this.gaps.length === 0 && this.thinnedAt === undefined;
  }

  /** Whether this is a dump or a log, not a recording. */
  get imported(): boolean {
    return this.header.source === "dump" || this.header.source === "log";
  }

  get held(): boolean {
    return this.holds.length > 0 && this.holds.at(-1)?.end === undefined && !this.end;
  }

  /** The seconds from `since` to `until` in which the debugger did not hold the cluster. */
  elapsed(since: number, until = this.now): number {
    let seconds = until - since;
    for (let i = this.holds.length - 1; i >= 0; i--) {
      const { start, end = until } = this.holds[i] as Span;
      if (end <= since) break;
      seconds -= Math.max(0, Math.min(end, until) - Math.max(start, since));
    }
    return seconds;
  }

  /**
   * When a worker began to read its stream and to send heartbeats. That is Infinity while it sets up
   * its plugins, which it does after it has registered.
   */
  listeningSince(worker: Incarnation): number {
    const { node, start, heartbeats } = worker;
    if (!node || !this.streams.from(worker) || start < (this.attachedAt ?? 0) || this.imported)
      return Number.NEGATIVE_INFINITY;
    const heard = heartbeats.get(heartbeats.length - 1) > heartbeats.get(0) + LAPSE_SECONDS;
    return this.streams.firstRead(node) ?? (heard ? start : Number.POSITIVE_INFINITY);
  }

  keyId(text: string): number {
    if (text !== this.lastKey.text) {
      this.lastKey.text = text;
      this.lastKey.id = this.tasks.keys.id(text);
    }
    return this.lastKey.id;
  }

  keyText(key: number): string {
    return this.tasks.keys.text(key);
  }

  /** The incarnation that a row of a scheduler names, or that a row of a worker happened on. */
  workerOfRow(row: number): Incarnation | undefined {
    if (this.history.edgeOf(row).namesWorker) return this.roster.incarnation(this.history.refOf(row));
    return this.roster.node(this.history.nodeOf(row)).incarnation;
  }

  /** Some of the file could not be read. */
  lose(): void {
    this.damaged++;
    this.gaps.push({ start: this.now, end: undefined });
  }

  apply(event: Event): void {
    const { history, roster } = this;
    const node = roster.node(event.node);
    this.events++;
    const { time } = event;
    if (time > this.now) this.now = time;
    else if (time < this.start) this.start = time;
    switch (event.type) {
      case "transition": {
        this.transitions.scheduler++;
        const worker = event.worker === 0 ? undefined : node.incarnations.get(event.worker);
        const key = this.keyId(event.key);
        if (this.header.source !== "launch") this.catchUp(event, node, key);
        this.states.onScheduler("scheduler", event, node, key, worker);
        return;
      }
      case "worker-transition": {
        this.transitions.worker++;
        this.states.onWorker("worker", event, node, this.keyId(event.key));
        return;
      }
      case "task":
        this.tasks.declare(event, this.keyId(event.key));
        return;
      case "submit":
        this.tasks.submitted(event);
        return;
      case "run-start":
        node.runs.begin(this.keyId(event.key), event.time, event.thread);
        return;
      case "run-end":
        node.runs.finish(this.keyId(event.key), event.time, event.failed !== 0);
        return;
      case "replica":
        this.states.replica(event, node, this.keyId(event.key));
        return;
      case "stream-sample":
        this.streams.of(event).samples.add(event);
        return;
      case "memory":
        node.memory.add(event);
        if (this.elapsed(node.lastPulse, event.time) > LAPSE_SECONDS) node.steadySince = event.time;
        node.lastPulse = event.time;
        return;
      case "handled":
        this.deliveries.counted(event);
        return;
      case "heartbeat":
        roster.of(event, event.worker)?.heartbeats.push(event.time);
        return;
      case "transfer":
        if (event.stage === "failed" || event.stage === "busy")
          history.note(event, this.keyId(event.keys[0] ?? ""), event.stimulus);
        else if (event.stage === "start") this.startTransfer(event);
        return;
      case "clock":
        return;
      default:
        this.applyRare(event, node);
    }
  }

  /** Dask's own logs begin in mid-story, so a task may already be in the state that it leaves. */
  private catchUp(event: EventOf<"transition">, node: Node, key: number): void {
    this.tasks.meet(key);
    if (this.states.on(node, key) !== event.from)
      this.states.jump("found", event.time, node, key, event.from);
  }

  private startTransfer(event: EventOf<"transfer">): void {
    const edge = this.history.edgeFor("fetching", "", "");
    const peer = this.roster.at(event.peer, event.time)?.id ?? 0;
    for (const key of event.keys) {
      this.history.add(edge, event.time, event.node, this.keyId(key), event.stimulus, peer);
    }
  }

  private endNode(node: Node, time: number): void {
    node.endedAt ??= time;
    node.runs.cutOff(time);
    this.states.clear(node, time);
  }

  private applyRare(event: Event, node: Node): void {
    const { history, roster } = this;
    const key = "key" in event && event.key ? this.keyId(event.key) : 0;
    const stimulus = ("stimulus" in event && event.stimulus) || "";
    const worker = "worker" in event ? roster.of(event, event.worker ?? 0) : undefined;
    const lastGap = this.gaps.at(-1);
    if (lastGap && lastGap.end === undefined) lastGap.end = this.now;
    switch (event.type) {
      case "node":
        roster.described(event);
        return;
      case "status":
        node.statuses.push(event);
        if (event.status === "closing") node.closingAt ??= event.time;
        if (event.status === "closed" || event.status === "failed") this.endNode(node, event.time);
        if (node.role === "nanny" || event.status === "init") return;
        break;
      case "closing":
        node.closingAt ??= event.time;
        node.closeReason ??= event.reason;
        break;
      case "vanished":
        node.vanished = true;
        this.endNode(node, event.time);
        break;
      case "running":
        node.blackBox = event;
        for (const task of node.endedAt === undefined ? event.tasks : [])
          node.runs.begin(this.keyId(task.key), task.since, 0);
        return;
      case "worker-joined":
        roster.joined(event);
        break;
      case "worker-resources":
        if (worker) worker.resources = event.resources;
        return;
      case "worker-status":
        worker?.statuses.push(event);
        return;
      case "worker-left":
        if (worker) worker.left ??= event;
        if (worker && event.stimulus.startsWith("check-worker-ttl")) worker.killedFor ??= "ttl";
        break;
      case "worker-exit": {
        const ended = roster.withPid(event.pid);
        if (ended) ended.exit = event;
        break;
      }
      case "restart":
        if (worker && event.outcome !== "recovered") worker.restarted = event.outcome !== "refused";
        break;
      case "scatter":
        for (const text of event.keys) {
          const scattered = this.keyId(text);
          this.tasks.meet(scattered);
          this.states.scattered(node, scattered, event.time);
        }
        return;
      case "found":
        for (const [text, state, age, holder] of event.tasks)
          this.states.found(node, this.keyId(text), state, event.time - age, node.incarnations.get(holder));
        return;
      case "attached":
        this.attachedAt ??= event.time;
        this.states.joinedLate = true;
        break;
      case "thinned":
        this.thinnedAt ??= event.time;
        return;
      case "cleared":
        this.states.clear(node, event.time);
        break;
      case "steal-request": {
        const [victim, thief] = [roster.of(event, event.victim), roster.of(event, event.thief)];
        this.steals.requested(event, { key, victim, thief });
        break;
      }
      case "steal-outcome": {
        const thief = this.steals.answered(event)?.thief;
        const move = { time: event.time, from: "processing", to: "processing", stimulus };
        if (event.verdict === "confirm") this.states.onScheduler("stolen", move, node, key, thief);
        break;
      }
      case "stream":
        this.streams.changed(event);
        if (event.action.startsWith("sender")) return;
        break;
      case "reader-start":
        this.streams.readerStarted(event);
        return;
      case "reader-end":
        this.streams.readerEnded(event);
        break;
      case "fault":
        this.takeFault(event, node, key);
        return;
      case "activity":
        node.activities.push(event);
        if (!event.wait) return;
        break;
      case "lock":
        return;
      case "topic":
      case "log":
        noteKill(this.roster, event);
        break;
      case "notice":
        this.notices.set(event.feature, event.text);
        return;
      case "dropped":
        this.dropped += event.count;
        this.gaps.push({ start: event.time - event.seconds, end: event.time });
        break;
      case "pause":
        if (!this.held)
          this.holds.push({ start: event.time, end: undefined, reason: event.reason, key: event.key });
        return;
      case "resume":
        if (this.held) (this.holds.at(-1) as Span).end = event.time;
        return;
      case "stopping":
        this.stoppingAt ??= event.time;
        return;
      case "end":
        if (this.held) (this.holds.at(-1) as Span).end = event.time;
        this.end = event;
        return;
    }
    history.note(event, key, stimulus);
  }

  private takeFault(event: EventOf<"fault">, node: Node, key: number): void {
    const { history } = this;
    if (event.kind === "invalid-transition") {
      const kind = node.role === "scheduler" ? "failed-scheduler" : "failed-worker";
      this.failedRows.push(
        history.note(event, key, event.stimulus, history.edgeFor(kind, event.from ?? "", event.to ?? "")),
      );
      return;
    }
    if (event.fatal) node.fatal ??= event;
    const keys = (event.keys ?? []).map((text) => this.keyId(text));
    for (const failed of keys) getOrAdd(this.transferFaults, failed, () => []).push(event);
    history.note(event, key || keys[0], event.stimulus);
  }
}
