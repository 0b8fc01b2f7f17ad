/** Turns log records into events: workers joining and ending, streams, memory, stalls and failures. */
import { getOrAdd } from "../../../common/maps.ts";
import type { Event, EventOf } from "../../../protocol/events.ts";
import { canonicalKey } from "../../../protocol/keys.ts";
import type { LogRecord } from "./records.ts";
import { tracebackIn } from "./traceback.ts";

const SCHEDULER = 1;
/** How far apart the nanny's and the scheduler's accounts of one death may be. */
const SAME_DEATH_SECONDS = 10;
const LIMITS_OF_LOGS =
  "This is a log: it has workers joining and leaving, stream closures, memory warnings, stalls and failures, as far as Dask logged them. It has no other transitions.";
const ADDRESS = /\b(?:tcp|tls|wss?|ucxx?|inproc):\/\/[^\s'",)>]*[^\s'",)>.;]/;
const WORTH_KEEPING =
  /^\s*(Register worker|Remove worker|Start worker at|Stopping worker|Worker process \d|Closing scheduler|Scheduler closing|Closing Nanny|Nanny asking|Event loop was|Batched Comm|Connection to \S+ has been|Received 'close-stream'|Scheduler at|Retir|Restarting)/;

export function isWorthKeeping({ level, message }: LogRecord): boolean {
  return (level !== "INFO" && level !== "DEBUG") || WORTH_KEEPING.test(message);
}

function bytesIn(message: string, label: string): number {
  const [, amount, unit = ""] = new RegExp(`${label}: ([\\d.]+) ([kKMGT]?)i?B`).exec(message) ?? [];
  return Number(amount ?? 0) * 1024 ** ["", "K", "M", "G", "T"].indexOf(unit.toUpperCase());
}

interface Worker {
  node: EventOf<"node">;
  joined: EventOf<"worker-joined">;
  left?: number;
  stopped?: boolean;
  exited?: boolean;
}

export class Logs {
  readonly started: number;
  private readonly out: Event[] = [];
  private readonly all: Worker[] = [];
  private readonly byAddress = new Map<string, Worker>();
  private readonly byOrigin = new Map<string, Worker[]>();
  private readonly exits: { time: number; pid: number; code: number }[] = [];
  private readonly askedToEnd: number[] = [];
  private streams = 0;
  private time = 0;
  /** What the scheduler last said of a connection, which tells a crash from a goodbye. */
  private lastClosure = "";

  constructor(private readonly records: LogRecord[]) {
    let last = records.find(({ time }) => time !== undefined)?.time ?? 0;
    for (const record of records) last = record.time ??= last + 0.001;
    records.sort((a, b) => (a.time ?? 0) - (b.time ?? 0));
    this.started = records[0]?.time ?? 0;
  }

  events(): Event[] {
    this.add({ type: "notice", feature: "source", text: LIMITS_OF_LOGS });
    this.add({ type: "node", role: "scheduler", pid: 0, python: "", distributed: "" });
    for (const record of this.records) {
      this.time = (record.time ?? 0) - this.started;
      if (/^distributed\.(scheduler|core)$/.test(record.logger)) this.fromScheduler(record);
      this.fromWorker(record);
      if (record.level === "INFO" || record.level === "DEBUG") continue;
      const text = [record.message, ...record.more].join("\n").slice(0, 4000);
      const node = record.logger.includes("scheduler")
        ? SCHEDULER
        : (this.onlyWorker(record)?.node.node ?? 0);
      this.add(
        { type: "log", level: record.level === "WARNING" ? "warning" : "error", logger: record.logger, text },
        node,
      );
    }
    this.matchExits();
    return this.out;
  }

  private add(
    event: Event extends infer E ? (E extends Event ? Omit<E, "time" | "node"> : never) : never,
    node = SCHEDULER,
  ): void {
    this.out.push({ ...event, time: this.time, node } as Event);
  }

  /** The incarnation at an address. `fresh` asks for a new one if the last has ended. */
  private worker(address: string, fresh = false): Worker {
    const known = this.byAddress.get(address);
    if (known && !(fresh && (known.left !== undefined || known.stopped))) return known;
    const serial = this.all.length + 1;
    const about = {
      time: this.time,
      address,
      name: "",
      serverId: `worker-${serial}`,
      pid: 0,
      threads: 1,
      memoryLimit: 0,
    };
    const worker: Worker = {
      node: { type: "node", node: SCHEDULER + serial, role: "worker", python: "", distributed: "", ...about },
      joined: {
        type: "worker-joined",
        node: SCHEDULER,
        worker: serial,
        nanny: "",
        status: "running",
        registered: true,
        ...about,
      },
    };
    this.out.push(worker.node, worker.joined);
    this.all.push(worker);
    this.byAddress.set(address, worker);
    return worker;
  }

  private workerStarted({ origin }: LogRecord, address: string): void {
    getOrAdd(this.byOrigin, origin, () => []).push(this.worker(address, true));
  }

  /** The worker that wrote a record, if only one can have. */
  private onlyWorker({ origin }: LogRecord): Worker | undefined {
    const known = this.byOrigin.get(origin) ?? this.all;
    const living =
      known.length === 1 ? known : known.filter(({ left, stopped }) => left === undefined && !stopped);
    return living.length === 1 ? living[0] : undefined;
  }

  private author(record: LogRecord): Worker {
    return this.onlyWorker(record) ?? this.worker("a worker");
  }

  private remove(worker: Worker, stimulus: string, expected = false): void {
    if (worker.left === undefined)
      this.add({ type: "worker-left", worker: worker.joined.worker, stimulus, expected });
    worker.left ??= this.time;
  }

  private fromScheduler({ message, more }: LogRecord): void {
    const address = ADDRESS.exec(message)?.[0] ?? "";
    const stimulus = /stimulus_id='([^']*)'/.exec(message)?.[1] ?? "";
    const failed = /^Error transitioning (.*) from '([\w-]+)' to '([\w-]+)'/.exec(message);
    const lost = /lose scattered data, which can't be recovered: \{(.*)\}/.exec(message)?.[1];
    if (message.startsWith("Register worker")) {
      const worker = this.worker(address, true);
      worker.node.name = worker.joined.name = /name: ([^,]*)/.exec(message)?.[1] ?? "";
    } else if (message.startsWith("Remove worker")) {
      const worker = this.worker(address);
      const abrupt =
        /handle-worker-cleanup/.test(stimulus) &&
        this.lastClosure === "comm closed" &&
        !/status: closing/.test(message);
      if (abrupt && !worker.stopped) this.add({ type: "vanished" }, worker.node.node);
      else if (!worker.stopped && /handle-worker-cleanup/.test(stimulus))
        this.add({ type: "closing", reason: "worker-close" }, worker.node.node);
      this.remove(worker, stimulus, /retire/.test(stimulus));
    } else if (message.startsWith("Worker failed to heartbeat")) {
      this.add({
        type: "topic",
        topics: ["scheduler"],
        message: { action: "worker-ttl-timed-out", workers: [this.worker(address).node.address] },
      });
      this.remove(this.worker(address), "check-worker-ttl");
    } else if (/^(Closing scheduler|Scheduler closing)/.test(message))
      this.add({ type: "closing", reason: "scheduler-close" });
    else if (/^(Connection to \S+ has been closed|Received 'close-stream')/.test(message)) {
      this.lastClosure = message.startsWith("Received") ? "close-stream" : "comm closed";
      this.add({ type: "reader-end", reader: 0, reason: `${this.lastClosure} (${address})` });
    } else if (failed) {
      const { error = { type: "Exception", message: "" }, frames = [] } = tracebackIn(more) ?? {};
      this.add({
        type: "fault",
        kind: "invalid-transition",
        key: canonicalKey(failed[1] ?? ""),
        from: failed[2],
        to: failed[3],
        error,
        frames,
      });
    } else if (lost) {
      const { worker } = this.worker(address).joined;
      const keys = [...lost.matchAll(/\([^()]*\)|'[^']*'|"[^"]*"/g)].map(([key]) => canonicalKey(key));
      for (const key of keys) this.add({ type: "replica", key, worker, added: 0 });
      for (const key of keys)
        this.add({ type: "transition", key, from: "memory", to: "forgotten", stimulus, worker: 0 });
    }
  }

  private fromWorker(record: LogRecord): void {
    const { more, logger } = record;
    const message = record.message.trim();
    const address = ADDRESS.exec(message)?.[0] ?? "";
    const exit = /^Worker process (\d+) (?:was killed by signal (\d+)|exited with status (\d+))/.exec(
      message,
    );
    const stall = /^Event loop was unresponsive in (\w+) for ([\d.]+)s/.exec(message);
    const invalid = /InvalidTransition: (?!InvalidTransition)(.*) :: ([\w-]+)->([\w-]+)/.exec(message);
    if (message.startsWith("Start worker at")) this.workerStarted(record, address);
    else if (message.startsWith("Stopping worker at")) {
      const worker = this.worker(address);
      worker.stopped = true;
      this.add(
        { type: "closing", reason: /Reason: (\S+)/.exec(message)?.[1] ?? "worker-close" },
        worker.node.node,
      );
    } else if (/^(Closing Nanny|Nanny asking)/.test(message)) this.askedToEnd.push(this.time);
    else if (exit)
      this.exits.push({ time: this.time, pid: Number(exit[1]), code: exit[2] ? -exit[2] : Number(exit[3]) });
    else if (/exceeded \d+% memory budget/.test(message)) {
      const worker = address ? this.worker(address) : this.author(record);
      worker.node.pid = worker.joined.pid = Number(/pid=(\d+)/.exec(message)?.[1] ?? -worker.joined.worker);
      this.add({ type: "topic", topics: ["worker-restart-memory"], message: { pid: worker.node.pid } });
      this.exits.push({ time: this.time, pid: worker.node.pid, code: -15 });
    } else if (stall && stall[1] !== "Nanny") {
      this.add(
        { type: "stall", seconds: Number(stall[2]), threads: [] },
        stall[1] === "Scheduler" ? SCHEDULER : this.author(record).node.node,
      );
    } else if (invalid && logger.startsWith("distributed.worker")) {
      const { error = { type: "InvalidTransition", message: "" }, frames = [] } = tracebackIn(more) ?? {};
      const { node } = this.author(record).node;
      const last = this.out.findLast((event) => event.type === "fault" && event.node === node);
      // One failure is logged by each frame that it passes.
      if (!last || this.time - last.time > 1)
        this.add(
          {
            type: "fault",
            kind: "invalid-transition",
            key: canonicalKey(invalid[1] ?? ""),
            from: invalid[2],
            to: invalid[3],
            error,
            frames,
          },
          node,
        );
    } else if (message.startsWith("Batched Comm Closed")) this.streamClosed(record);
    else if (/(Pausing|Resuming) worker|Unmanaged memory use is high/.test(message)) this.memory(record);
  }

  private streamClosed(record: LogRecord): void {
    const ours = /Scheduler connection to worker|Scheduler->Client/.test(record.message);
    const node = ours ? SCHEDULER : /Client->/.test(record.message) ? 0 : this.author(record).node.node;
    const stream = { type: "stream", stream: ++this.streams, senders: 0, open: false } as const;
    this.add(
      {
        ...stream,
        action: "start",
        peerRole: ours ? "" : "scheduler",
        peer: /remote=([^\s>]+)/.exec(record.message)?.[1] ?? "",
      },
      node,
    );
    this.add(
      {
        ...stream,
        action: "abort",
        by: "its sender",
        error: tracebackIn(record.more)?.error.type ?? "CommClosedError",
      },
      node,
    );
  }

  private memory(record: LogRecord): void {
    const { message } = record;
    const { node, joined } = this.author(record);
    node.memoryLimit = joined.memoryLimit = bytesIn(message, "memory limit") || joined.memoryLimit;
    const process = bytesIn(message, "Process memory") || bytesIn(message, "Unmanaged memory");
    this.add({ type: "memory", process, managed: 0, spilled: 0 }, node.node);
    if (/(Pausing|Resuming) worker/.test(message))
      this.add({ type: "status", status: /Pausing/.test(message) ? "paused" : "running" }, node.node);
  }

  /** A nanny logs a pid and the scheduler an address, so only their times tie the two together. */
  private matchExits(): void {
    for (const { time, pid, code } of this.exits) {
      this.time = time;
      const distance = (worker: Worker) => Math.abs((worker.left ?? Number.POSITIVE_INFINITY) - time);
      const near = this.all
        .filter((worker) => !worker.exited && distance(worker) < SAME_DEATH_SECONDS)
        .sort((a, b) => distance(a) - distance(b));
      const worker =
        this.all.find(({ node }) => node.pid === pid) ?? near[0] ?? this.worker(`worker process ${pid}`);
      worker.node.pid = worker.joined.pid = pid;
      worker.exited = true;
      this.remove(worker, "");
      this.add(
        {
          type: "worker-exit",
          pid,
          code,
          asked: this.askedToEnd.some((asked) => time >= asked && time - asked < SAME_DEATH_SECONDS),
        },
        0,
      );
    }
  }
}
