/** Listens on loopback for probes, and merges what they send into one series of events. */
import { randomBytes, timingSafeEqual } from "node:crypto";
import { EventEmitter, once } from "node:events";
import { type AddressInfo, createServer, type Socket } from "node:net";
import { reportBug } from "../common/bugs.ts";
import type { Event } from "../protocol/events.ts";
import { greeting, LINK_FRAMES } from "../protocol/schema/commands.ts";
import { Invalid, isRecord, parse } from "../protocol/schema/validate.ts";
import { systemCause } from "../recording/errors.ts";
import { inPlaceOfInvalid } from "../recording/format/named.ts";
import { readBlackBox, runningOn } from "./blackbox.ts";
import { Probe, type ProbeNode } from "./probe.ts";
import { CONTROL, Deframer, eventOf, isRow, type Message, messageOf, type Row, unframe } from "./wire.ts";

const HELLO_BYTES = 1024;
const HELLO_MS = 30_000;
const FRAME_BYTES = 2 ** 30;
/** A probe reconnects within 250 ms, so after this long it is not coming back. */
const VANISH_SECONDS = 1;
/** A worker reports twice a second. After this much silence its black box is read. */
const SILENT_SECONDS = 1.5;

export function sameSecret(given: unknown, secret: string): boolean {
  const [a, b] = [Buffer.from(String(given)), Buffer.from(secret)];
  return a.length === b.length && timingSafeEqual(a, b);
}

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
  readonly token = randomBytes(24).toString("hex");
  readonly started = Date.now() / 1000;
  private readonly probes = new Map<string, Probe>();
  private readonly sockets = new Set<Socket>();
  private readonly server = createServer((socket) => this.accept(socket));
  private readonly boxesRead = new Map<Probe, number>();
  private readonly problems = new Set<string>();
  private nodes = 0;

  /** `scratch` is where workers keep their black boxes. */
  constructor(private readonly scratch: string) {
    super();
  }

  async listen(): Promise<number> {
    await once(this.server.listen(0, "127.0.0.1"), "listening");
    return (this.server.address() as AddressInfo).port;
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
    for (const probe of this.probes.values()) {
      if (probe.gone) continue;
      const silence = this.now() - probe.lastHeard;
      if (probe.acknowledged < probe.received) probe.acknowledge();
      if (!probe.socket && silence > VANISH_SECONDS) this.giveUp(probe);
      else if (silence > SILENT_SECONDS && this.boxesRead.get(probe) !== probe.received) this.readBox(probe);
    }
  }

  /** Takes in what is still on its way, for at most `seconds`, and stops listening. */
  async close(seconds: number): Promise<void> {
    const deadline = setTimeout(() => {
      for (const socket of this.sockets) socket.destroy();
    }, seconds * 1000);
    await new Promise((resolve) => this.server.close(resolve));
    await Promise.all([...this.sockets].map((socket) => new Promise((r) => socket.on("close", r))));
    clearTimeout(deadline);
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

  /** Tells the user and the recording that `count` events were lost, and why. */
  private lost(cause: string, count: number): void {
    this.report(`The recording is incomplete: ${cause}.`);
    for (const event of inPlaceOfInvalid(cause, this.now(), count)) this.record(event);
  }

  private nodeOf(probe: Probe, local: number): ProbeNode | undefined {
    let node = probe.nodes.get(local);
    if (!node && local !== 0) {
      node = { local, id: ++this.nodes, closed: false };
      probe.nodes.set(local, node);
    }
    return node;
  }

  private accept(socket: Socket): void {
    const frames = new Deframer(HELLO_BYTES);
    let probe: Probe | undefined;
    this.sockets.add(socket);
    socket.setNoDelay().setTimeout(HELLO_MS, () => socket.destroy());
    socket.on("error", () => socket.destroy());
    socket.on("close", () => {
      this.sockets.delete(socket);
      if (probe?.socket !== socket) return;
      probe.disconnected();
      if (probe.saidBye) this.giveUp(probe);
      else {
        probe.lastHeard = this.now();
        this.readBox(probe);
      }
    });
    socket.on("data", (chunk: Buffer) => {
      try {
        for (const body of frames.push(chunk)) {
          if (probe) this.takeFrame(probe, unframe(body));
          else probe = this.greet(socket, unframe(body));
          frames.limit = FRAME_BYTES;
        }
      } catch (error) {
        // Anything on this machine can connect, so a bad greeting is no news.
        if (probe) this.lost(causeOf(error), 0);
        else if (!(error instanceof Invalid)) this.report(`A probe could not connect: ${causeOf(error)}.`);
        socket.destroy();
      }
    });
  }

  private greet(socket: Socket, frame: unknown): Probe {
    const [, hello] = parse(greeting, frame);
    if (!sameSecret(hello.token, this.token)) throw new Invalid("the token is wrong");
    const probe = this.probes.get(hello.process) ?? new Probe(hello.pid);
    this.probes.set(hello.process, probe);
    probe.socket?.destroy();
    probe.disconnected();
    probe.socket = socket.setTimeout(0);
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
      if (number > probe.received) this.takeBatch(probe, number, rows);
    }
  }

  private takeBatch(probe: Probe, number: number, rows: unknown[]): void {
    probe.received = number;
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
      if (row[3] === "stop" && typeof stop === "number") probe.notify("resume", { stop });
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

  private readBox(probe: Probe): void {
    this.boxesRead.set(probe, probe.received);
    try {
      const box = readBlackBox(this.scratch, probe.pid);
      if (!box) return;
      for (const { id, local, closed, description } of probe.nodes.values()) {
        if (closed || description?.role !== "worker") continue;
        this.record({ type: "running", time: this.now(), node: id, ...runningOn(box, local, this.started) });
      }
    } catch (error) {
      this.report(`What process ${probe.pid} was running cannot be read: ${systemCause(error)}.`);
    }
  }

  private giveUp(probe: Probe): void {
    probe.gone = true;
    for (const node of probe.nodes.values()) {
      if (node.closed || probe.detached) continue;
      const at = { time: probe.lastHeard, node: node.id };
      this.record(probe.saidBye ? { type: "status", ...at, status: "closed" } : { type: "vanished", ...at });
    }
    this.publish("gone", probe);
  }
}

/** Bad data gives its own message. Any other error is a bug of ours, and is reported as one. */
function causeOf(error: unknown): string {
  if (error instanceof Invalid) return error.message;
  reportBug("the collector", error);
  return `daskscope failed with ${error}`;
}
