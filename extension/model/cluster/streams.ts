/** The life of each BatchedSend, and of the `handle_stream` calls that read them. */

import { getOrAdd } from "../../common/maps.ts";
import type { EventOf } from "../../protocol/events.ts";
import { latest, Samples } from "../store/columns.ts";
import { type Incarnation, NODE_LIMIT, type Node, type Roster } from "./nodes.ts";

export type Phase = "started" | "restarted" | "sending" | "no sender" | "closing" | "closed" | "aborted";

export interface Reader {
  start: EventOf<"reader-start">;
  end: EventOf<"reader-end"> | undefined;
}

export class Stream {
  readonly events: EventOf<"stream">[] = [];
  readonly phases: { time: number; phase: Phase }[] = [];
  readonly samples = new Samples(["buffered", "messages", "batches", "bytes"] as const);
  peerRole = "";
  peer = "";
  /** The worker at the far end, for a stream from a scheduler. */
  target: Incarnation | undefined;
  senders = 0;

  constructor(
    readonly id: number,
    readonly node: Node,
  ) {}

  get worker(): Incarnation | undefined {
    return this.target ?? this.node.incarnation;
  }

  get label(): string {
    return `${this.node.label} → ${this.target?.label ?? (this.peerRole || this.peer)}`;
  }

  get phase(): Phase {
    return this.phases.at(-1)?.phase ?? "started";
  }

  phaseAt(time: number): Phase | undefined {
    const phase = latest(this.phases, time)?.phase;
    const gone = this.node.endedAt !== undefined && this.node.endedAt <= time;
    return phase && gone && phase !== "aborted" ? "closed" : phase;
  }

  /** The first close or abort since it last started. */
  endingAt(time = Number.POSITIVE_INFINITY): EventOf<"stream"> | undefined {
    const past = this.events.filter((event) => event.time <= time);
    const since = past.slice(past.findLastIndex((event) => event.action === "start") + 1);
    return since.find((event) => event.action === "close" || event.action === "abort");
  }

  apply(event: EventOf<"stream">): void {
    const phase = this.next(event);
    this.events.push(event);
    this.senders = event.senders;
    if (phase !== this.phases.at(-1)?.phase) this.phases.push({ time: event.time, phase });
  }

  private next({ action, senders, open }: EventOf<"stream">): Phase {
    const { phase } = this;
    const ended = phase === "closed" || phase === "aborted";
    if (action === "start") return this.phases.length > 0 ? "restarted" : "started";
    if (ended) return phase;
    if (action === "abort") return "aborted";
    if (action === "close") return senders > 0 ? "closing" : "closed";
    if (phase === "closing") return senders > 0 ? phase : "closed";
    return senders > 0 ? "sending" : open ? "no sender" : "closed";
  }
}

export class Streams {
  readonly all: Stream[] = [];
  private readonly byName = new Map<number, Stream>();
  private readonly readers = new Map<number, Reader[]>();
  /** The latest stream to each incarnation, and from each worker's node. */
  private readonly ofWorker = new Map<Incarnation | Node | undefined, Stream>();

  constructor(private readonly roster: Roster) {}

  of(event: { node: number; stream: number }): Stream {
    return getOrAdd(this.byName, event.stream * NODE_LIMIT + event.node, () => {
      const stream = new Stream(this.all.length, this.roster.node(event.node));
      this.all.push(stream);
      return stream;
    });
  }

  changed(event: EventOf<"stream">): void {
    const stream = this.of(event);
    if (event.action === "start") {
      stream.peerRole = event.peerRole ?? "";
      stream.peer = event.peer ?? "";
      stream.target = this.roster.of(event, event.worker ?? 0);
      if (stream.target || stream.node.role === "worker")
        this.ofWorker.set(stream.target ?? stream.node, stream);
    }
    stream.apply(event);
  }

  /** The scheduler's stream to a worker. */
  to(worker: Incarnation | undefined): Stream | undefined {
    return this.ofWorker.get(worker);
  }

  /** A worker's stream to its scheduler. */
  from(worker: Incarnation | undefined): Stream | undefined {
    return this.ofWorker.get(worker?.node);
  }

  readerStarted(start: EventOf<"reader-start">): void {
    getOrAdd(this.readers, start.node, () => []).push({ start, end: undefined });
  }

  readerEnded(end: EventOf<"reader-end">): void {
    const reader = this.readers.get(end.node)?.findLast(({ start }) => start.reader === end.reader);
    if (reader) reader.end = end;
  }

  /** When a node first began to read a stream. */
  firstRead(node: Node): number | undefined {
    return this.readers.get(node.id)?.[0]?.start.time;
  }

  /** The `handle_stream` at a stream's far end. A client reads with a loop of its own. */
  readerOf(stream: Stream): Reader | undefined {
    const { node, target, worker } = stream;
    const far = target ? [target.node] : node.role === "scheduler" ? [] : this.roster.schedulers;
    const peer = node.role === "client" ? node.about?.serverId : worker?.address;
    const started = stream.phases.findLast(({ phase }) => phase.endsWith("started"))?.time ?? 0;
    const distance = (reader: Reader) => Math.abs(reader.start.time - started);
    return far
      .flatMap((reading) => this.readers.get(reading?.id ?? -1) ?? [])
      .filter(({ start }) => target || start.peer === peer)
      .sort((a, b) => distance(a) - distance(b))[0];
  }
}
