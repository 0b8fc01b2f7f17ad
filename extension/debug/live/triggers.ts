/** Decides which events and findings of a live cluster are stops. */

import type { Model } from "../../model/model.ts";
import { type Event, keysOf } from "../../protocol/events.ts";
import type { Messages } from "../../protocol/schema/commands.ts";
import { eventAt, findings } from "../../query/index.ts";
import type { Probe } from "../../session/probe.ts";
import { plainFinding } from "../../text/findings.ts";
import { describeHappening } from "../../text/story.ts";
import { formatSource } from "../../words/format.ts";
import type { Hit } from "../breakpoints/breakpoints.ts";
import { failureOf } from "../frames/exception.ts";
import type { Context } from "./context.ts";
import type { Stops } from "./stops.ts";
import type { Stop } from "./threads.ts";

/** A recording rounds times to microseconds. */
const sameTime = (a: number, b: number) => Math.abs(a - b) < 2e-6;

/** The model's own object for an event, by which it looks up steals and the like. It keeps none for a transition. */
function asRecorded(model: Model, event: Event): Event {
  if (event.type === "transition" || event.type === "worker-transition") return event;
  const isSame = ({ type, node, time }: Event) =>
    type === event.type && node === event.node && sameTime(time, event.time);
  return model.history.notes.items.findLast(isSame) ?? event;
}

function describe(model: Model, event: Event, key: string, hit: Hit): string {
  const { history } = model;
  const row = history
    .rowsOfKey(model.keyId(key))
    .findLast((each) => sameTime(history.timeOf(each), event.time));
  if (row) return `${key}: ${describeHappening(eventAt(model, row)).text}`;
  return event.type === "identity" ? `${key} is on a stale object` : hit.name;
}

const CAUSES = {
  breakpoint: { reason: "breakpoint", description: "breakpoint()" },
  uncaught: { reason: "exception", description: "Nothing caught this exception" },
  entry: { reason: "entry", description: "The task begins" },
} as const;

type EventStop = Stop & { event: Event; hit: Hit };

export class Triggers {
  constructor(
    private readonly context: Context,
    private readonly stops: Stops,
  ) {}

  /** A thread waits at an event that may be a hit. */
  waiting(probe: Probe, message: Messages["stop"]): void {
    this.stops.inBackground("A breakpoint could not be checked, so the thread went on", async () => {
      let stop: Stop | undefined;
      try {
        stop = await this.stopAt(probe, message);
      } finally {
        if (!stop) probe.notify("resume", { stop: message.stop });
      }
      if (stop) await this.stops.begin({ ...stop, probe, waiting: message.stop });
    });
  }

  /** A thread waits in the user's code, where there is no event. */
  reached(probe: Probe, { stop: waiting, cause, node, key, frames, error }: Messages["reached"]): void {
    const { reason, description } = CAUSES[cause];
    const stop: Stop = {
      ...{ reason, description, key, frames, probe, waiting },
      node: probe.nodes.get(node)?.id ?? 0,
      failure: error && { error, frames },
      hit: error && { reason: "exception", name: "uncaught" },
      place: cause === "breakpoint" ? frames[0] : undefined,
    };
    this.stops.inBackground("A thread has stopped, but could not be shown", () => this.stops.begin(stop));
  }

  /** A thread of an attached cluster, which never waits, has passed an event that may be a hit. */
  passed(probe: Probe, message: Messages["passed"]): void {
    this.stops.inBackground("A breakpoint could not be checked", async () => {
      const stop = await this.stopAt(probe, message);
      if (stop) this.capture(stop);
    });
  }

  /** A check has found something. No thread is at fault, so the stop has no Python frame. */
  found(id: number): void {
    const { run, breakpoints } = this.context;
    this.stops.inBackground("The cluster could not be stopped for a finding", async () => {
      const analysis = await this.context.current();
      const { roster, stoppingAt } = analysis.model;
      const finding = findings(analysis).items.find((each) => each.id === id);
      const hit = finding && breakpoints.forFinding(analysis, finding);
      if (!finding || !hit || run.paused || stoppingAt !== undefined) return;
      const worker = roster.incarnation(finding.incarnations[0] ?? 0)?.node;
      const node = [worker, ...roster.schedulers].find((each) => each && each.endedAt === undefined);
      await this.stops.begin({
        reason: "exception",
        description: plainFinding(finding).message,
        hit,
        node: node?.id ?? 0,
        key: finding.keys[0] ?? "",
        frames: finding.stack,
      });
    });
  }

  /** Counts the event's matches and prints its log points. Undefined if it is no hit. */
  async stopAt(probe: Probe, { row, frames }: Messages["passed"]): Promise<EventStop | undefined> {
    const { run, breakpoints, editor } = this.context;
    const { model } = await this.context.current();
    const event = asRecorded(model, run.collector.eventOf(probe, row));
    const { hit, logs } = breakpoints.forEvent(model, event, (point) => ++point.matches);
    for (const line of logs) editor.output(`${line}\n`);
    if (!hit) return undefined;
    const [key = ""] = keysOf(event);
    const description = describe(model, event, key, hit);
    const failed = failureOf(event);
    // Only the first faults at a line are recorded with their stacks.
    const failure = failed && { ...failed, frames: failed.frames.length > 0 ? failed.frames : frames };
    const place = hit.name === "task-error" ? (frames.find(({ user }) => user) ?? frames[0]) : undefined;
    return { reason: hit.reason, description, hit, node: event.node, key, event, frames, failure, place };
  }

  /** Records the stack, and prints its top frame. */
  private capture({ hit, description, event: { node, time }, key, frames }: EventStop): void {
    const { run, editor } = this.context;
    run.collector.record({ type: "capture", time, node, reason: hit.name, key, frames });
    const [top] = frames;
    const lines = [
      `${description} (${hit.name}). The cluster goes on; replay the recording to see the whole stack.`,
      ...(top ? [`  ${top.name} (${formatSource(top)})`] : []),
      ...(top?.locals ?? []).map(([name, value]) => `    ${name} = ${value}`),
    ];
    editor.output(`${lines.join("\n")}\n`);
  }
}
