/** Listens on loopback for probes, and merges what they send into one series of events. */
import { randomBytes, timingSafeEqual } from "node:crypto";
import { EventEmitter, once } from "node:events";
import { type AddressInfo, createServer, type Socket } from "node:net";
import type { Event } from "../protocol/events.ts";
import { msgpack } from "../recording/format/format.ts";
import { readBlackBox } from "./blackbox.ts";
import { Probe, type ProbeNode } from "./probe.ts";
import { CONTROL, Deframer, eventOf, type Hello, type Message, type Row } from "./wire.ts";

const HELLO_BYTES = 1024;
const HELLO_MS = 30_000;
const FRAME_BYTES = 2 ** 30;
/** A probe reconnects within 250 ms, so after this long it is not coming back. */
const VANISH_SECONDS = 1;
/** A worker speaks twice a second. After this much silence its black box is read. */
const SILENT_SECONDS = 1.5;

export function sameSecret(given: unknown, secret: string): boolean {
  const [a, b] = [Buffer.from(String(given)), Buffer.from(secret)];
  return a.length === b.length && timingSafeEqual(a, b);
}

export class Collector extends EventEmitter<{
  event: [Event];
  connected: [Probe];
  gone: [Probe];
  message: [Probe, Message];
}> {
  readonly token = randomBytes(24).toString("hex");
  readonly started = Date.now() / 1000;
  private readonly probes = new Map<string, Probe>();
  private readonly sockets = new Set<Socket>();
  private readonly server = createServer((socket) => this.accept(socket));
  private readonly boxesRead = new Map<Probe, number>();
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

  /** Acknowledges batches, and looks after the processes that have gone quiet. */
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

  eventOf(probe: Probe, row: Row): Event {
    return eventOf(row, row[1] - probe.clockOffset - this.started, this.nodeOf(probe, row[2])?.id ?? 0);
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
          if (probe) this.takeBatch(probe, body);
          else probe = this.greet(socket, msgpack.unpack(body));
          frames.limit = FRAME_BYTES;
        }
      } catch {
        socket.destroy(); // a stranger, or a probe that will reconnect and send it again
      }
    });
  }

  private greet(socket: Socket, [word, hello]: [string, Hello]): Probe {
    if (word !== "hello" || !sameSecret(hello.token, this.token)) throw new Error("Wrong token.");
    const probe = this.probes.get(hello.process) ?? new Probe(hello.pid);
    this.probes.set(hello.process, probe);
    probe.socket?.destroy();
    probe.disconnected();
    probe.socket = socket.setTimeout(0);
    probe.gone = false;
    probe.lastHeard = this.now();
    probe.acknowledge();
    this.emit("connected", probe);
    return probe;
  }

  private takeBatch(probe: Probe, body: Buffer): void {
    const [word, number, rows] = msgpack.unpack(body) as [string, number, Row[]];
    probe.lastHeard = this.now();
    if (word === "clock") probe.clockOffset = number;
    if (word === "detached") probe.saidBye = probe.detached = true;
    if (word !== "batch" || number <= probe.received) return;
    probe.received = number;
    let bad = 0;
    for (const row of rows) {
      try {
        this.takeRow(probe, row);
      } catch {
        bad++;
      }
    }
    if (bad > 0) this.emit("event", { type: "dropped", time: this.now(), node: 0, count: bad, seconds: 0 });
    if (probe.saidBye) probe.acknowledge();
  }

  private takeRow(probe: Probe, row: Row): void {
    if (row[0] === CONTROL) {
      const message = { ...(row[4] as object), type: row[3] } as Message;
      if (message.type === "reply") probe.answered(message);
      else if (message.type === "bye") probe.saidBye = true;
      else this.emit("message", probe, message);
      return;
    }
    const event = this.eventOf(probe, row);
    if (event.type === "node" || event.type === "status") {
      const node = this.nodeOf(probe, row[2]);
      if (node && event.type === "node") node.description = event;
      else if (node && event.type === "status") node.closed = /^(closed|failed)$/.test(event.status);
    }
    this.emit("event", event);
  }

  private readBox(probe: Probe): void {
    this.boxesRead.set(probe, probe.received);
    const box = readBlackBox(this.scratch, probe.pid);
    for (const node of box ? probe.nodes.values() : []) {
      if (node.closed || node.description?.role !== "worker") continue;
      const own = box?.tasks.filter((task) => task.node === node.local) ?? [];
      const culprit = own.find((task) => task.culprit)?.key ?? "";
      const tasks = own.map(({ key, since }) => ({ key, since: since - this.started }));
      const frames = box?.frames ?? [];
      this.emit("event", { type: "running", time: this.now(), node: node.id, tasks, culprit, frames });
    }
  }

  private giveUp(probe: Probe): void {
    probe.gone = true;
    for (const node of probe.nodes.values()) {
      if (node.closed || probe.detached) continue;
      const at = { time: probe.lastHeard, node: node.id };
      this.emit(
        "event",
        probe.saidBye ? { type: "status", ...at, status: "closed" } : { type: "vanished", ...at },
      );
    }
    this.emit("gone", probe);
  }
}
