/**
 * Keeps a long recording within its size cap.
 *
 * From `THIN_FROM` of the cap, a new task's events are buffered. They are written, whole, if the
 * task gets into trouble, and dropped if it is forgotten without incident. At the cap itself only
 * faults and the comings and goings of nodes are still written.
 */
import { type Event, keysOf } from "../protocol/events.ts";

const THIN_FROM = 0.8;
/** A task that has had this many events is probably in a loop of transitions. */
const LOOPING_EVENTS = 60;
/** A task that has not moved for this long, and is not merely waiting its turn, may be stuck. */
const STILL_SECONDS = 4;
const SUSPECT_STATES = new Set(["no-worker", "processing"]);
/** Workers forget a task a moment after the scheduler does. */
const FORGET_SECONDS = 3;
const ALWAYS = new Set<Event["type"]>([
  "node",
  "status",
  "closing",
  "worker-joined",
  "worker-left",
  "worker-exit",
  "start-failed",
  "cluster",
  "awaiting-workers",
  "versions",
  "gather",
  "plugin-error",
  "vanished",
  "running",
  "fault",
  "erred",
  "refused",
  "uncaught",
  "unsent",
  "joining",
  "disconnected",
  "inherited-client",
  "identity",
  "notice",
  "pause",
  "resume",
  "stopping",
  "carrying-on",
  "end",
]);
const ROUTINE = new Set<Event["type"]>([
  "task",
  "transition",
  "worker-transition",
  "run-start",
  "run-end",
  "replica",
  "steal-request",
  "steal-outcome",
]);

interface Buffered {
  events: Event[];
  inputs: string[];
  state: string;
  last: number;
}

export class Thinner {
  /** The keys that are being written, from before the thinning began or because of trouble. */
  private readonly written = new Set<string>();
  private readonly buffered = new Map<string, Buffered>();
  private readonly forgotten = new Map<string, number>();
  private stage: "all" | "thin" | "full" = "all";
  private lastFinish = 0;
  private dropped = 0;
  private since = 0;
  /** The stimulus with which a worker last left: whatever it touches is of interest. */
  private removal = "";

  constructor(
    private readonly writer: { bytes: number; add(event: Event): void },
    private readonly capBytes: number,
  ) {}

  add(event: Event): void {
    if (event.type === "clock") this.tick(event.time);
    if (event.type === "end" && this.stage !== "all") this.end(event.time);
    if (this.stage === "thin") this.thin(event);
    else if (this.stage === "all" || ALWAYS.has(event.type)) this.writer.add(event);
    else this.dropped++;
    if (event.type === "transition") this.track(event);
  }

  private track({ key, from, to, time }: Event & { type: "transition" }): void {
    if (this.stage === "all") {
      if (to === "forgotten") this.written.delete(key);
      else if (from === "released") this.written.add(key);
    } else if (to === "forgotten") this.forgotten.set(key, time);
    else this.forgotten.delete(key);
    if (to === "memory") this.lastFinish = time;
  }

  private thin(event: Event): void {
    if (event.type === "submit" || event.type === "transfer" || event.type === "scatter") {
      for (const key of event.keys) this.buffer(key, { ...event, keys: [key] });
    } else if (ROUTINE.has(event.type) && "key" in event) this.buffer(event.key ?? "", event);
    else {
      if (event.type === "worker-left") this.removal = event.stimulus;
      const routine =
        event.type === "lock" || event.type === "used" || (event.type === "activity" && !event.wait);
      if (!routine) for (const key of keysOf(event)) this.keep(key);
      this.writer.add(event);
    }
  }

  private buffer(key: string, event: Event): void {
    if (this.written.has(key)) {
      if (event.type === "task") for (const input of event.dependencies) this.keep(input);
      this.writer.add(event);
      return;
    }
    const task = this.buffered.get(key) ?? { events: [], inputs: [], state: "", last: 0 };
    this.buffered.set(key, task);
    task.last = event.time;
    if (event.type === "task") task.inputs = event.dependencies;
    if (event.type === "transition") task.state = event.to;
    const touched = event.type === "transition" && (event.stimulus === this.removal || event.to === "erred");
    if (task.events.push(event) > LOOPING_EVENTS || touched) this.keep(key);
  }

  /** Writes a task's events so far and from now on, and likewise for the inputs that it waits for. */
  private keep(first: string): void {
    const pending = [first];
    for (let key = pending.pop(); key !== undefined; key = pending.pop()) {
      if (this.written.has(key)) continue;
      const { events = [], inputs = [], state } = this.buffered.get(key) ?? {};
      this.written.add(key);
      this.buffered.delete(key);
      for (const event of events) this.writer.add(event);
      if (state !== "memory" && state !== "released") for (const input of inputs) pending.push(input);
    }
  }

  private tick(time: number): void {
    const share = this.writer.bytes / this.capBytes;
    if (this.stage === "all" && share >= THIN_FROM) {
      this.stage = "thin";
      this.writer.add({ type: "thinned", time, node: 0 });
    } else if (this.stage === "thin" && share >= 1) {
      this.stage = "full";
      this.since = time;
      this.writer.add({ type: "dropped", time, node: 0, count: 0, seconds: 0 });
      this.dropBuffered();
      this.written.clear();
    }
    for (const [key, when] of this.forgotten) {
      if (time - when < FORGET_SECONDS) break;
      this.dropped += this.buffered.get(key)?.events.length ?? 0;
      for (const known of [this.buffered, this.written, this.forgotten]) known.delete(key);
    }
    const stalled = time - this.lastFinish > STILL_SECONDS;
    for (const [key, { state, last }] of this.buffered) {
      const pending = SUSPECT_STATES.has(state) || (stalled && (state === "waiting" || state === "queued"));
      if (pending && time - last > STILL_SECONDS) this.keep(key);
    }
  }

  private dropBuffered(): void {
    for (const { events } of this.buffered.values()) this.dropped += events.length;
    this.buffered.clear();
  }

  private end(time: number): void {
    this.dropBuffered();
    this.writer.add({
      type: "dropped",
      time,
      node: 0,
      count: this.dropped,
      seconds: this.stage === "full" ? time - this.since : 0,
    });
  }
}
