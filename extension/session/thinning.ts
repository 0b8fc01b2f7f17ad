/**
 * Keeps a long recording within its size cap.
 *
 * From `THIN_FROM` of the cap, a new task's events are held back. They are written, whole, if the
 * task gets into trouble, and dropped if it is forgotten without incident. At the cap itself only
 * faults and the comings and goings of nodes are still written.
 */
import { type Event, keysOf } from "../protocol/events.ts";

export const DEFAULT_CAP_MB = 256;
const THIN_FROM = 0.8;
/** A task that has had this many events is going round in circles. */
const RESTLESS_EVENTS = 60;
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
  "vanished",
  "running",
  "fault",
  "identity",
  "pause",
  "resume",
  "stopping",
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

interface Held {
  events: Event[];
  inputs: string[];
  state: string;
  last: number;
}

export class Thinner {
  /** The keys that are being written, from before the thinning began or because of trouble. */
  private readonly written = new Set<string>();
  private readonly held = new Map<string, Held>();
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
      for (const key of event.keys) this.hold(key, { ...event, keys: [key] });
    } else if (ROUTINE.has(event.type) && "key" in event) this.hold(event.key ?? "", event);
    else {
      if (event.type === "worker-left") this.removal = event.stimulus;
      const routine = event.type === "lock" || (event.type === "activity" && !event.wait);
      if (!routine) for (const key of keysOf(event)) this.release(key);
      this.writer.add(event);
    }
  }

  private hold(key: string, event: Event): void {
    if (this.written.has(key)) {
      if (event.type === "task") for (const input of event.dependencies) this.release(input);
      this.writer.add(event);
      return;
    }
    const held = this.held.get(key) ?? { events: [], inputs: [], state: "", last: 0 };
    this.held.set(key, held);
    held.last = event.time;
    if (event.type === "task") held.inputs = event.dependencies;
    if (event.type === "transition") held.state = event.to;
    const touched = event.type === "transition" && (event.stimulus === this.removal || event.to === "erred");
    if (held.events.push(event) > RESTLESS_EVENTS || touched) this.release(key);
  }

  /** Writes a task's story so far, and those of the inputs that its state depends on. */
  private release(first: string): void {
    const pending = [first];
    for (let key = pending.pop(); key !== undefined; key = pending.pop()) {
      if (this.written.has(key)) continue;
      const { events = [], inputs = [], state } = this.held.get(key) ?? {};
      this.written.add(key);
      this.held.delete(key);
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
      for (const known of [this.held, this.written]) known.clear();
    }
    for (const [key, when] of this.forgotten) {
      if (time - when < FORGET_SECONDS) break;
      this.dropped += this.held.get(key)?.events.length ?? 0;
      for (const known of [this.held, this.written, this.forgotten]) known.delete(key);
    }
    const stalled = time - this.lastFinish > STILL_SECONDS;
    for (const [key, { state, last }] of this.held) {
      const pending = SUSPECT_STATES.has(state) || (stalled && (state === "waiting" || state === "queued"));
      if (pending && time - last > STILL_SECONDS) this.release(key);
    }
  }

  private end(time: number): void {
    for (const { events } of this.held.values()) this.dropped += events.length;
    this.writer.add({
      type: "dropped",
      time,
      node: 0,
      count: this.dropped,
      seconds: this.stage === "full" ? time - this.since : 0,
    });
  }
}
