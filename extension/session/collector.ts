/** Merges what probes send, or have left in their journals, into one series of events. */
import { EventEmitter } from "node:events";
import type { Socket } from "node:net";
import { reportBug } from "../common/bugs.ts";
import { getOrAdd } from "../common/maps.ts";
import type { Event } from "../protocol/events.ts";
import { LINK_FRAMES } from "../protocol/schema/commands.ts";
import { Invalid, isRecord, parse } from "../protocol/schema/validate.ts";
import { systemCause } from "../recording/errors.ts";
import { inPlaceOfInvalid } from "../recording/format/named.ts";
import { readBlackBox, runningOn } from "../recording/probes/blackbox.ts";
import {
  type Batch,
  CONTROL,
  eventOf,
  isRow,
  type Message,
  messageOf,
  type Row,
  timeOf,
} from "../recording/probes/wire.ts";
import { batchesIn, inTimeOrder, type Journal, listJournals, removeJournal } from "./journal.ts";
import { type Hello, Links } from "./links.ts";
import { livenessOf } from "./liveness.ts";
import { Probe, type ProbeNode } from "./probe.ts";

/** A probe reconnects within 250 ms, so after this long it is not coming back. */
const VANISH_SECONDS = 1;
/** A process that still runs gets longer. It may have become another program, so not for ever. */
const RUNNING_VANISH_SECONDS = 10;
/** The collector runs twice a second. After a longer gap than this, it was suspended or starved. */
const ASLEEP_SECONDS = 1.5;
/** A worker reports twice a second. After this much silence its black box is read. */
const SILENT_SECONDS = 1.5;

interface Reports {
  /** Before thinning. To analyse a run, read its file or give it a `sink`. */
  event: [Event];
  connected: [Probe];
  gone: [Probe];
  message: [Probe, Message];
  /** Something failed, in a sentence for the user. Each is reported once. */
  problem: [string];
}

export class Collector extends EventEmitter<Reports> {
  private readonly links = new Links({
    reading: () => this.catchUp(),
    greeted: (socket, hello) => this.greet(socket, hello),
    frame: (probe, frame) => this.takeFrame(probe, frame),
    unlinked: (probe) => this.unlinked(probe),
    failed: (probe, error) => {
      if (probe) this.lost(causeOf(error), 0);
      else this.report(`A probe could not connect: ${causeOf(error)}.`);
    },
  });
  readonly token = this.links.token;
  readonly started = Date.now() / 1000;
  private readonly probes = new Map<string, Probe>();
  private readonly boxesRead = new Map<Probe, number>();
  private readonly problems = new Set<string>();
  private nodes = 0;
  private lastAwake = 0;
  private lastSleep = { from: Number.NEGATIVE_INFINITY, until: Number.NEGATIVE_INFINITY };

  /** `scratch` is where probes keep their journals and black boxes. */
  constructor(private readonly scratch: string) {
    super();
  }

  listen(): Promise<number> {
    return this.links.listen();
  }

  now(): number {
    return Date.now() / 1000 - this.started;
  }

  connected(): Probe[] {
    return [...this.probes.values()].filter((probe) => probe.socket && !probe.saidBye);
  }

  /** Finds a node by its number in the recording. */
  locate(id: number): { probe: Probe; node: ProbeNode } | undefined {
    for (const probe of this.connected()) {
      for (const node of probe.nodes.values()) if (node.id === id) return { probe, node };
    }
    return undefined;
  }

  /** Acknowledges batches, and checks on the processes that have gone silent. */
  tick(): void {
    this.catchUp();
    // A process that is new to us is probably about to greet us.
    const known = new Set(this.probes.values());
    this.readJournals((probe) => known.has(probe) && !probe.socket && !probe.gone);
    for (const probe of this.probes.values()) {
      if (probe.gone) continue;
      if (probe.socket) this.noteLink(probe);
      const silence = this.now() - Math.max(probe.lastHeard, this.lastSleep.until);
      if (probe.acknowledged < probe.received) probe.acknowledge();
      if (!probe.socket && hasVanished(probe, silence)) this.giveUp(probe);
      else if (silence > SILENT_SECONDS && this.boxesRead.get(probe) !== probe.received)
        this.readBox(probe, this.now());
    }
  }

  /** Takes in what is still on its way, for at most `seconds`, and stops listening. */
  async close(seconds: number): Promise<void> {
    const began = this.now();
    const deadline = setTimeout(() => {
      const journals = this.journals();
      for (const [id, probe] of this.probes) {
        if (probe.socket && !probe.saidBye && probe.lastHeard > began && !journals.has(id))
          this.missed(probe, `process ${probe.pid} was still sending when the recording ended`);
      }
      this.links.cutAll();
    }, seconds * 1000);
    await this.links.close();
    clearTimeout(deadline);
    this.readJournals(() => true);
    for (const probe of this.probes.values()) if (!probe.gone) this.giveUp(probe);
  }

  /** Adds an event to the series. */
  record(event: Event): void {
    this.publish("event", event);
  }

  /** Throws `Invalid`. */
  eventOf(probe: Probe, row: Row): Event {
    return eventOf(row, row[1] - probe.clockOffset - this.started, this.nodeOf(probe, row[2])?.id ?? 0);
  }

  /** Like `emit`, but a listener that throws is reported, and the others still run. */
  private publish<Name extends Exclude<keyof Reports, "problem">>(name: Name, ...args: Reports[Name]): void {
    for (const listener of (this as EventEmitter).rawListeners(name)) {
      try {
        listener(...args);
      } catch (error) {
        const what = name === "event" ? `a "${(args[0] as Event).type}" event` : `a probe's "${name}" report`;
        reportBug(`a listener of the collector, on ${what}`, error);
        this.report(`daskscope failed while it handled ${what}: ${error}.`);
      }
    }
  }

  private report(problem: string): void {
    if (!this.problems.has(problem)) this.emit("problem", problem);
    this.problems.add(problem);
  }

  /** Tells the user and the recording that `count` events were invalid, and why. 0 is an unknown number. */
  private lost(cause: string, count: number): void {
    this.report(`The recording is incomplete: ${cause}.`);
    for (const event of inPlaceOfInvalid(cause, this.now(), count)) this.record(event);
  }

  /** Tells the user and the recording that some of what a process did since it was last seen never came. */
  private missed(probe: Probe, cause: string): void {
    const time = this.now();
    this.report(`The recording is incomplete: ${cause}.`);
    this.record({ type: "dropped", time, node: 0, count: 0, seconds: Math.max(0, time - probe.lastSeen) });
  }

  /** After a sleep, takes in what the processes did meanwhile, in the order in which they did it. */
  private catchUp(): void {
    const from = this.lastAwake;
    if (this.now() - from > ASLEEP_SECONDS) {
      this.readJournals((probe) => !probe.gone);
      this.lastSleep = { from, until: this.now() };
    }
    this.lastAwake = this.now();
  }

  /** Whether what the sockets now bring may have waited there. */
  private hasJustWoken(): boolean {
    return this.now() - this.lastSleep.until < VANISH_SECONDS;
  }

  private noteLink(probe: Probe): void {
    if (!this.hasJustWoken()) probe.lastLinked = this.now();
  }

  private readJournals(wanted: (probe: Probe) => boolean): void {
    const series = new Map<Probe, Iterator<Batch, void>>();
    for (const [id, journal] of this.journals()) {
      const probe = this.probeOf(id, journal.pid);
      if (!wanted(probe)) continue;
      probe.journaled = true;
      series.set(probe, this.unreadIn(journal, probe));
    }
    for (const [probe, batch] of inTimeOrder(series)) {
      if (batch) this.takeBatch(probe, batch);
      // The checks wait only so long to hear that a process has gone, by the times of the events.
      else if (!probe.gone && hasEnded(probe, this.now() - probe.lastSeen)) this.giveUp(probe);
    }
  }

  private journals(): Map<string, Journal> {
    try {
      return listJournals(this.scratch);
    } catch (error) {
      this.report(`The folder ${this.scratch} cannot be read: ${systemCause(error)}.`);
      return new Map();
    }
  }

  private *unreadIn(journal: Journal, probe: Probe): Generator<Batch, void> {
    try {
      yield* batchesIn(journal, probe.received);
      if (probe.saidBye) removeJournal(journal);
    } catch (error) {
      probe.journaled = false;
      this.report(`The journal of process ${probe.pid} cannot be read: ${systemCause(error)}.`);
    }
  }

  private probeOf(id: string, pid: number): Probe {
    return getOrAdd(this.probes, id, () => Object.assign(new Probe(pid), { lastHeard: this.now() }));
  }

  private nodeOf(probe: Probe, local: number): ProbeNode | undefined {
    let node = probe.nodes.get(local);
    if (!node && local !== 0) {
      node = { local, id: ++this.nodes, closed: false };
      probe.nodes.set(local, node);
    }
    return node;
  }

  private unlinked(probe: Probe): void {
    this.catchUp();
    this.noteLink(probe);
    probe.journaled = false; // unless it is found
    this.readJournals((other) => other === probe);
    probe.disconnected();
    if (probe.gone) return;
    if (probe.saidBye || probe.endRecorded === probe.received) {
      this.giveUp(probe);
      return;
    }
    const woken = this.hasJustWoken();
    if (woken && !probe.journaled && [...probe.nodes.values()].some(({ closed }) => !closed))
      this.missed(probe, `the link to process ${probe.pid} ended while daskscope was not reading`);
    probe.lastHeard = this.now();
    probe.lastSeen = Math.max(probe.lastSeen, woken ? this.lastSleep.from : probe.lastHeard);
    this.readBox(probe, probe.lastSeen);
  }

  private greet(socket: Socket, hello: Hello): Probe {
    const probe = this.probeOf(hello.process, hello.pid);
    probe.socket?.destroy();
    probe.disconnected();
    probe.socket = socket;
    probe.gone = false;
    probe.lastHeard = this.now();
    probe.acknowledge();
    this.publish("connected", probe);
    return probe;
  }

  private takeFrame(probe: Probe, frame: unknown): void {
    probe.lastHeard = this.now();
    const word = Array.isArray(frame) ? frame[0] : undefined;
    if (word === "clock") probe.clockOffset = parse(LINK_FRAMES.clock, frame, "a clock frame")[1];
    else if (word === "detached") probe.saidBye = probe.detached = true;
    else {
      const [, number, rows] = parse(LINK_FRAMES.batch, frame, "a frame");
      if (number > probe.received) this.takeBatch(probe, { number, rows });
    }
  }

  private takeBatch(probe: Probe, batch: Batch): void {
    const { number, rows } = batch;
    if (number > probe.received + 1) this.missed(probe, `some batches of process ${probe.pid} never came`);
    probe.received = number;
    probe.gone = false;
    probe.lastHeard = this.now();
    const recordedAt = timeOf(batch) - probe.clockOffset - this.started;
    probe.lastSeen = Math.max(probe.lastSeen, Math.min(recordedAt, probe.lastHeard));
    const losses = new Map<string, number>();
    for (const row of rows) {
      try {
        if (!isRow(row)) throw new Invalid("a row has no time or no node");
        if (row[0] === CONTROL) this.takeMessage(probe, row);
        else this.takeEvent(probe, row);
      } catch (error) {
        const cause = causeOf(error);
        losses.set(cause, (losses.get(cause) ?? 0) + 1);
      }
    }
    for (const [cause, count] of losses) this.lost(cause, count);
    if (probe.saidBye) probe.acknowledge();
  }

  private takeMessage(probe: Probe, row: Row): void {
    let message: Message;
    try {
      message = messageOf(row);
    } catch (error) {
      // Nothing may be left waiting for it: neither our call nor the probe's stopped thread.
      const { id, stop } = isRecord(row[4]) ? row[4] : {};
      const problem = `A message from process ${probe.pid} was ignored: ${causeOf(error)}.`;
      if (row[3] === "reply" && typeof id === "number") probe.answered({ id, result: null, error: problem });
      else this.report(problem);
      if (typeof stop === "number") probe.notify("resume", { stop });
      return;
    }
    if (message.type === "reply") probe.answered(message);
    else if (message.type === "bye") probe.saidBye = true;
    else this.publish("message", probe, message);
  }

  private takeEvent(probe: Probe, row: Row): void {
    const event = this.eventOf(probe, row);
    if (event.type === "node" || event.type === "status") {
      const node = this.nodeOf(probe, row[2]);
      if (node && event.type === "node") node.description = event;
      else if (node && event.type === "status") node.closed = /^(closed|failed)$/.test(event.status);
    }
    this.record(event);
  }

  private readBox(probe: Probe, time: number): void {
    this.boxesRead.set(probe, probe.received);
    try {
      const box = readBlackBox(this.scratch, probe.pid);
      if (!box) return;
      for (const { id, local, closed, description } of probe.nodes.values()) {
        if (closed || description?.role !== "worker") continue;
        this.record({ type: "running", time, node: id, ...runningOn(box, local, this.started) });
      }
    } catch (error) {
      this.report(`What process ${probe.pid} was running cannot be read: ${systemCause(error)}.`);
    }
  }

  private giveUp(probe: Probe): void {
    probe.gone = true;
    // The greeting of a process that ended while we slept comes after its journal has been read.
    if (probe.endRecorded !== probe.received) this.recordEnd(probe);
    this.publish("gone", probe);
  }

  private recordEnd(probe: Probe): void {
    probe.endRecorded = probe.received;
    const isStale = probe.socket || this.boxesRead.get(probe) !== probe.received;
    const time = probe.saidBye ? probe.lastSeen : Math.max(probe.lastSeen, probe.lastLinked);
    if (!probe.saidBye && isStale) this.readBox(probe, time);
    for (const node of probe.nodes.values()) {
      if (node.closed || probe.detached) continue;
      const at = { time, node: node.id };
      this.record(probe.saidBye ? { type: "status", ...at, status: "closed" } : { type: "vanished", ...at });
    }
  }
}

/** Whether a process with no link, and `silence` seconds without a batch, is not coming back. */
function hasVanished(probe: Probe, silence: number): boolean {
  if (silence <= VANISH_SECONDS) return probe.saidBye;
  return silence > RUNNING_VANISH_SECONDS || !probe.journaled || livenessOf(probe.pid) !== "running";
}

function hasEnded({ pid }: Probe, silence: number): boolean {
  return silence > VANISH_SECONDS && livenessOf(pid) === "ended";
}

/** Bad data gives its own message. Any other error is a bug of ours, and is reported as one. */
function causeOf(error: unknown): string {
  if (error instanceof Invalid) return error.message;
  reportBug("the collector", error);
  return `daskscope failed with ${error}`;
}
