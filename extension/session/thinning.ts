/**
 * Keeps a long recording within its size cap.
 *
 * From `THIN_FROM` of the cap, a new task's events are buffered. They are written, whole, if the
 * task gets into trouble, and dropped if it is forgotten without incident. At the cap itself only
 * faults and the comings and goings of nodes are still written. A `thinned` event says from time to
 * time how much is not in the file, so that a live reader and a file that is cut short know it too.
 * A `totals` event beside it keeps the sums by prefix exact.
 */
import { ALWAYS_KEPT } from "../protocol/essential.ts";
import { type Event, keysOf } from "../protocol/events.ts";
import { RunTotals } from "./run-totals.ts";

const THIN_FROM = 0.8;
/** A task that has had this many events is probably in a loop of transitions. */
const LOOPING_EVENTS = 60;
/** A task that has not moved for this long, and is not merely waiting its turn, may be stuck. */
const STILL_SECONDS = 4;
const SUSPECT_STATES = new Set(["no-worker", "processing"]);
/** Workers forget a task a moment after the scheduler does. */
const FORGET_SECONDS = 3;
/** The count is written at every tick at first, and then ever less often, since the file is to stop growing. */
const COUNT_LAG_SHARE = 0.01;
const ROUTINE = new Set<Event["type"]>([
  "task",
  "transition",
  "worker-transition",
  "run-start",
  "run-end",
  "cost",
  "grew",
  "spill",
  "replica",
  "steal-request",
  "steal-outcome",
]);

/** An event that lists tasks counts once for each, as in `outbox.py`. */
function weightOf(event: Event): number {
  if (event.type === "found") return event.tasks.length || 1;
  return (isAboutSeveral(event) && event.keys.length) || 1;
}

function isAboutSeveral(event: Event): event is Extract<Event, { type: "submit" | "transfer" | "scatter" }> {
  return event.type === "submit" || event.type === "transfer" || event.type === "scatter";
}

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
  private readonly totals = new RunTotals();
  private stage: "all" | "thin" | "full" = "all";
  private lastFinish = 0;
  private now = 0;
  /** The events that are not in the file, whether they are dropped or buffered. */
  private leftOut = 0;
  private thinningSince = 0;
  private counted = { time: 0, count: 0 };
  /** The stimulus with which a worker last left: whatever it touches is of interest. */
  private removal = "";

  constructor(
    private readonly writer: { bytes: number; add(event: Event): void },
    private readonly capBytes: number,
  ) {}

  add(event: Event): void {
    if (event.time > this.now) this.now = event.time;
    this.totals.add(event);
    this.checkSize();
    if (event.type === "clock") this.tick(event.time);
    if (event.type === "end" && this.stage !== "all") this.writeCount();
    if (this.stage === "thin") this.thin(event);
    else if (this.stage === "all" || ALWAYS_KEPT.has(event.type)) this.writer.add(event);
    else this.leftOut += weightOf(event);
    if (event.type === "transition") this.track(event);
    else if (event.type === "found" && this.stage === "all")
      for (const [key] of event.tasks) this.written.add(key);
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
    if (event.type === "graph" || event.type === "published") this.leftOut++;
    else if (event.type === "scatter") {
      for (const [index, key] of event.keys.entries())
        this.buffer(key, { ...event, keys: [key], ...(event.bytes && { bytes: [event.bytes[index] ?? 0] }) });
    } else if (isAboutSeveral(event) && event.keys.length > 0) {
      for (const key of event.keys) this.buffer(key, { ...event, keys: [key] });
    } else if (event.type === "found") {
      for (const task of event.tasks) this.buffer(task[0], { ...event, tasks: [task] });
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
    if (event.type === "found") task.state = event.tasks[0]?.[1] ?? "";
    const touched =
      task.state === "erred" ||
      (event.type === "transition" && event.stimulus === this.removal) ||
      // It may have stood still for long before the recording began.
      (event.type === "found" && task.state === "no-worker");
    this.leftOut++;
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
      this.leftOut -= events.length;
      for (const event of events) this.writer.add(event);
      if (state !== "memory" && state !== "released") for (const input of inputs) pending.push(input);
    }
  }

  private checkSize(): void {
    const share = this.writer.bytes / this.capBytes;
    if (this.stage === "all" && share >= THIN_FROM) {
      this.stage = "thin";
      this.thinningSince = this.now;
      this.writeCount();
    } else if (this.stage === "thin" && share >= 1) {
      this.stage = "full";
      this.writeCount();
      this.buffered.clear();
      this.written.clear();
    }
  }

  private tick(time: number): void {
    for (const [key, when] of this.forgotten) {
      if (time - when < FORGET_SECONDS) break;
      for (const known of [this.buffered, this.written, this.forgotten]) known.delete(key);
    }
    const stalled = time - this.lastFinish > STILL_SECONDS;
    for (const [key, { state, last }] of this.buffered) {
      const pending = SUSPECT_STATES.has(state) || (stalled && (state === "waiting" || state === "queued"));
      if (pending && time - last > STILL_SECONDS) this.keep(key);
    }
    const isDue = time - this.counted.time >= (time - this.thinningSince) * COUNT_LAG_SHARE;
    if (isDue && this.leftOut !== this.counted.count) this.writeCount();
  }

  private writeCount(): void {
    this.counted = { time: this.now, count: this.leftOut };
    const prefixes = this.totals.takeChanged();
    if (prefixes.length > 0) this.writer.add({ type: "totals", node: 0, time: this.now, prefixes });
    this.writer.add({ type: "thinned", node: 0, ...this.counted, full: this.stage === "full" });
  }
}
