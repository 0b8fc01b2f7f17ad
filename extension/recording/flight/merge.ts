/** Makes one recording of a run's files, as a collector would have made it of their processes. */
import FlatQueue from "flatqueue";
import { getOrAdd } from "../../common/maps.ts";
import { KEPT_IN_A_GAP } from "../../protocol/essential.ts";
import type { Event, Own } from "../../protocol/events.ts";
import { Invalid } from "../../protocol/schema/validate.ts";
import { inPlaceOfInvalid, readNamed } from "../format/named.ts";
import type { Sink } from "../format/reader.ts";
import { NAMED } from "../format/rows.ts";
import { runningOn } from "../probes/blackbox.ts";
import { type Batch, CONTROL, eventOf, isRow, type Row } from "../probes/wire.ts";
import { Clocks } from "./clocks.ts";
import { Deaths } from "./deaths.ts";
import { type Headed, SETTLING_SECONDS } from "./file.ts";
import { type FlightNode, type Item, Process } from "./process.ts";
import type { FlightRun } from "./runs.ts";

const TICK_SECONDS = 0.5;
/** While the files grow, a process that has not written holds the others up for this long. */
const LAG_SECONDS = 2;
/** Likewise one whose clock has not been measured waits this long to be merged. */
const UNMEASURED_SECONDS = 5;
/** After this much silence a worker's black box is read. */
const SILENT_SECONDS = 1.5;
/** A scheduler that outlives its script by this long was meant to, so what follows may be a fault again. */
const OUTLIVING_SECONDS = 15;
/** When no process says anything for longer than this many ticks, as when a clock is set, the rest is skipped. */
const SILENT_TICKS = 1200;
const EVENTS_AT_ONCE = 8192;

/** Whether a run that is still written has a scheduler to measure clocks against, or has gone long without one. */
export function canBegin({ files }: FlightRun): boolean {
  return files.some(
    ({ hasScheduler, header, until }) =>
      hasScheduler || header.source !== "launch" || until > header.started + UNMEASURED_SECONDS,
  );
}

export class Merger {
  /** Whether the `end` has been delivered, or there will be none. */
  isOver = false;
  private readonly processes = new Map<Headed, Map<number, Process>>();
  /** Those whose end the recording has not been told of. */
  private readonly open = new Set<Process>();
  /** The files that are not merged yet, and how far the others had come when each appeared. */
  private readonly waiting = new Map<Headed, number>();
  private readonly guesses = new Map<Headed, number>();
  private readonly deaths = new Deaths();
  private readonly started: number;
  private events: Event[] = [];
  private counts = { nodes: 0, processes: 0 };
  private now = 0;
  private nextTick = TICK_SECONDS;
  private script: { exitCode: number; time: number; outlived: boolean } | undefined;
  private isInGap = false;

  constructor(
    { files, started }: FlightRun,
    title: string,
    private readonly sink: Sink,
  ) {
    const { source, producer, title: own } = (files[0] as Headed).header;
    const isPreloaded = source === "launch" && !files.some(({ header }) => header.run);
    this.started = started;
    sink.header({
      started,
      source,
      producer,
      title: own || title,
      ...(isPreloaded && { lacks: ["script"] }),
    });
  }

  /**
   * Delivers what the files have gained, and yields the share that is done now and then.
   * `isFinal` says that nothing more will be written.
   */
  *advance(files: Headed[], isFinal: boolean): Generator<number, void> {
    this.admit(files, isFinal);
    const horizon = isFinal ? Number.POSITIVE_INFINITY : this.horizon();
    const latest = this.latest();
    const [queue, gaps] = [new FlatQueue<Process>(), this.gaps()];
    const enqueue = (process: Process) => {
      const time = process.peek()?.time;
      if (time !== undefined && time <= horizon) queue.push(process, time);
    };
    this.all().forEach(enqueue);
    for (let process = queue.pop(); process; process = queue.pop()) {
      const item = process.peek() as Item;
      this.moveTo(item.time, gaps);
      process.pop();
      this.take(process, item);
      enqueue(process);
      if (this.events.length < EVENTS_AT_ONCE) continue;
      this.flush();
      yield this.now / latest;
    }
    this.moveTo(Math.min(horizon, latest), gaps);
    if (isFinal) this.finish();
    this.flush();
  }

  /** Whether a process was merged by a guess at its clock that has proved wrong. Only a new reading mends that. */
  isMisaligned(files: Headed[]): boolean {
    const clocks = new Clocks(files);
    return [...this.guesses].some(([file, ahead]) => Math.abs(clocks.of(file) - ahead) > LAG_SECONDS);
  }

  private all(): Process[] {
    return [...this.processes.values()].flatMap((byIndex) => [...byIndex.values()]);
  }

  /** A file waits until its clock is known well enough, and holds the others up meanwhile. */
  private isReady(file: Headed, clocks: Clocks): boolean {
    if (file.hasScheduler || file.header.source !== "launch") return true;
    const [latest, { measured }] = [this.latest(), file];
    const since = getOrAdd(this.waiting, file, () => latest);
    if (measured) return latest > measured.time - measured.ahead - this.started + SETTLING_SECONDS;
    return clocks.measured(file) !== undefined || latest > since + UNMEASURED_SECONDS;
  }

  private admit(files: Headed[], isFinal: boolean): void {
    const clocks = files.some((file) => !this.processes.has(file)) ? new Clocks(files) : undefined;
    // Without a scheduler there is nothing to measure a clock against, or to wait by.
    const waits = !isFinal && files.some(({ hasScheduler }) => hasScheduler);
    for (const file of files.toSorted((a, b) => Number(b.hasScheduler) - Number(a.hasScheduler))) {
      if (clocks && !this.processes.has(file)) {
        if (waits && !this.isReady(file, clocks)) continue;
        this.waiting.delete(file);
        this.processes.set(file, new Map());
        const ahead = file.header.source === "launch" ? clocks.of(file) : 0;
        if (file.header.source === "launch") this.guesses.set(file, ahead);
        this.deaths.met(this.add(file, 0, this.started + ahead));
      }
      const byIndex = this.processes.get(file);
      const writer = byIndex?.get(0);
      for (const index of file.unread.keys())
        if (writer && !byIndex?.has(index)) this.add(file, index, writer.ahead);
    }
  }

  private add(file: Headed, index: number, ahead: number): Process {
    const process = new Process(++this.counts.processes, file, index, this.started, ahead);
    this.processes.get(file)?.set(index, process);
    this.open.add(process);
    return process;
  }

  private latest(): number {
    return this.all().reduce((most, { until }) => Math.max(most, until), 0);
  }

  /** The time up to which every file has been written. */
  private horizon(): number {
    const latest = this.latest();
    const writing = [...this.open].filter(({ file }) => file.ending === undefined);
    return [
      ...writing.map(({ until }) => Math.max(until, latest - LAG_SECONDS)),
      ...[...this.waiting.values()].map((since) => since - TICK_SECONDS),
    ].reduce((least, time) => Math.min(least, time), latest);
  }

  /** What one file lacks is left out of all, so that no node seems to have stood still. */
  private gaps(): { from: number; to: number }[] {
    return this.all().flatMap((process) => {
      const { gap, until } = process.file;
      return gap && process.index === 0
        ? { from: process.timeOf(gap.from), to: process.timeOf(gap.to ?? until) }
        : [];
    });
  }

  private moveTo(time: number, gaps: { from: number; to: number }[]): void {
    for (let ticks = 0; this.nextTick <= time; this.nextTick += TICK_SECONDS) {
      if (++ticks > SILENT_TICKS) {
        this.nextTick = time;
        break;
      }
      this.now = this.nextTick;
      const isInGap = gaps.some(({ from, to }) => from < this.now + TICK_SECONDS && this.now < to);
      this.setInGap(isInGap);
      if (!isInGap) this.say({ type: "clock" });
      this.lookAtSilent();
    }
    this.now = Math.max(this.now, time);
  }

  private setInGap(isInGap: boolean): void {
    if (isInGap !== this.isInGap) this.say({ type: "trimmed", over: !isInGap });
    this.isInGap = isInGap;
  }

  private lookAtSilent(): void {
    for (const process of this.open) {
      const { file, until } = process;
      if (file.header.source !== "launch" || file.ending || until > this.now || process.peek()) continue;
      process.lastHeard = until;
      const diedAt = this.deaths.timeOf(process);
      if (diedAt !== undefined && this.now >= diedAt + TICK_SECONDS)
        this.vanish(process, Math.max(until, diedAt - 0.001));
      else if (this.now > until + SILENT_SECONDS && !process.boxRead) this.readBox(process, this.now);
    }
    const { script } = this;
    if (!script || script.outlived || this.now < script.time + OUTLIVING_SECONDS) return;
    script.outlived = true;
    if ([...this.open].some(({ file, until }) => file.hasScheduler && until > this.now - SILENT_SECONDS))
      this.say({ type: "carrying-on" });
  }

  private take(process: Process, item: Item): void {
    const { time } = item;
    process.lastHeard = Math.max(process.lastHeard, time);
    process.boxRead = false;
    if (item.kind === "batch") this.takeBatch(process, item);
    else if (item.kind === "event")
      this.unlessInvalid(() => this.events.push(readNamed(item.fields[0], time, 0, item.fields[1])));
    else if (item.kind === "exited") {
      this.deaths.exited(process, item.fields[0], time);
      this.script = { exitCode: item.fields[1], time, outlived: false };
      this.say({ type: "stopping" }, time);
    } else if (item.kind === "failed") {
      // A later write may have made up for it.
      if (process.file.ending === "failed" && !process.peek()) this.cutOff(process, item.fields[0], time);
    } else if (item.kind === "left") this.leave(process, item.fields[0], time);
    else {
      this.flush();
      this.sink.damaged();
    }
  }

  private takeBatch(process: Process, { number, rows }: Batch): void {
    if (number <= process.received) return;
    if (number > process.received + 1 && !process.file.gap)
      this.say({ type: "dropped", count: 0, seconds: TICK_SECONDS });
    process.received = number;
    for (const row of rows)
      this.unlessInvalid(() => {
        if (!isRow(row)) throw new Invalid("a row has no time or no node");
        if (row[0] !== CONTROL) this.takeRow(process, row);
      });
  }

  private takeRow(process: Process, row: Row): void {
    const node =
      row[2] === 0
        ? undefined
        : getOrAdd(process.nodes, row[2], () => ({ id: ++this.counts.nodes, closing: false, closed: false }));
    const event = eventOf(row, row[1] - process.ahead, node?.id ?? 0);
    if (this.isInGap && !KEPT_IN_A_GAP.has(event.type)) return;
    this.events.push(event);
    if (node && row[0] === NAMED) this.follow(event, process, node);
  }

  private follow(event: Event, process: Process, node: FlightNode): void {
    if (event.type === "node") node.about = Object.assign(event, { process: process.id });
    else if (event.type === "closing") node.closing = true;
    else if (event.type === "status") node.closed = /^(closed|failed)$/.test(event.status);
    this.deaths.hear(event, process, node);
  }

  private unlessInvalid(work: () => unknown): void {
    try {
      work();
    } catch (error) {
      if (!(error instanceof Invalid)) throw error;
      this.events.push(...inPlaceOfInvalid(error.message, this.now));
    }
  }

  private leave(process: Process, how: "closed" | "detached" | "lost", time: number): void {
    if (how === "lost") this.vanish(process, time);
    if (!this.open.delete(process) || how === "detached") return;
    for (const { id, closed } of process.nodes.values())
      if (!closed) this.events.push({ type: "status", time, node: id, status: "closed" });
  }

  private vanish(process: Process, time: number): void {
    if (!this.open.delete(process)) return;
    this.readBox(process, time);
    for (const { id, closed } of process.nodes.values())
      if (!closed) this.events.push({ type: "vanished", time, node: id });
  }

  /** The process goes on, but its file does not. */
  private cutOff({ file, nodes }: Process, cause: string, time: number): void {
    const text = `${file.name} could not be written to its end: ${cause}.`;
    this.say({ type: "notice", feature: `source: ${file.name}`, text, partial: true }, time);
    for (const { id } of nodes.values()) this.events.push({ type: "unheard", time, node: id });
  }

  private readBox(process: Process, time: number): void {
    process.boxRead = true;
    const box = process.index === 0 ? process.file.box() : undefined;
    for (const [local, { id, closed, about }] of process.nodes)
      if (box && !closed && about?.role === "worker")
        this.events.push({ type: "running", time, node: id, ...runningOn(box, local, process.ahead) });
  }

  private finish(): void {
    this.isOver = true;
    this.setInGap(false);
    const unfinished = [...this.open].filter(({ index, file }) => index === 0 && file.ending !== "closed");
    const killed = unfinished.filter(({ file }) => file.header.source === "launch" && !file.ending);
    for (const process of killed.sort((a, b) => a.until - b.until))
      this.vanish(process, Math.max(process.until, this.deaths.timeOf(process) ?? 0));
    if (killed.length === unfinished.length)
      this.say({ type: "end", exitCode: this.script?.exitCode ?? null });
  }

  private say(event: Own, time = this.now): void {
    this.events.push({ ...event, time, node: 0 } as Event);
  }

  private flush(): void {
    const { events } = this;
    this.events = [];
    if (events.length > 0) this.sink.events(events);
  }
}
