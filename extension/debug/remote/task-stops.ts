/** Stops single tasks of an attached cluster. The probe does the stopping, for as long as this renews its lease. */
import type { DebugProtocol as Dap } from "@vscode/debugprotocol";
import type { Message, Messages } from "../../protocol/schema/commands.ts";
import type { Configuration } from "../../protocol/session.ts";
import { numberIn } from "../../session/attach.ts";
import { type Probe, ProbeGone } from "../../session/probe.ts";
import type { Motion, StackFrame } from "../debuggee.ts";
import { askProbe, interruptible } from "../live/asking.ts";
import type { Context } from "../live/context.ts";
import { LET_GO } from "../live/crowd.ts";
import type { Ask } from "../live/python-frames.ts";
import { stackOf } from "../live/stack.ts";
import type { Stop, Threads } from "../live/threads.ts";
import type { Triggers } from "../live/triggers.ts";
import { RemoteBreakpoints } from "./breakpoints.ts";
import { Documents } from "./documents.ts";
import { findFrame, locateRemotely } from "./locate.ts";

/** Long enough to outlast a busy scheduler, and short enough that others do not wait long for a dead editor. */
const LEASE_SECONDS = 30;
const RENEWALS_PER_LEASE = 6;
/** Each stopped task takes a thread from everybody who uses the cluster. */
const MOST_STOPPED = 4;

const REASONS = {
  source: "breakpoint",
  breakpoint: "breakpoint",
  error: "exception",
  step: "step",
  goto: "goto",
} as const;

interface TaskStop extends Stop {
  probe: Probe;
  ident: number;
  /** What first stopped it: a source breakpoint's id, and the probe's name for the line. */
  origin: { point?: number; place: string };
}

export function leaseSeconds(env: NodeJS.ProcessEnv): number {
  return numberIn(env, "DASKSCOPE_LEASE_SECONDS") ?? LEASE_SECONDS;
}

export class TaskStops {
  readonly documents: Documents;
  readonly breakpoints: RemoteBreakpoints;
  private stops: TaskStop[] = [];
  private closed = false;
  private passed: string[] = [];
  private queue: Promise<unknown> = Promise.resolve();
  private readonly seconds: number;
  private readonly renewal: NodeJS.Timeout;

  constructor(
    private readonly context: Context,
    private readonly config: Configuration,
    private readonly threads: Threads,
    private readonly triggers: Triggers,
  ) {
    const { collector, options } = context.run;
    this.documents = new Documents(options.cwd);
    this.breakpoints = new RemoteBreakpoints(context, this.documents);
    this.seconds = leaseSeconds(options.env);
    this.renewal = setInterval(() => this.renew(), (this.seconds * 1000) / RENEWALS_PER_LEASE);
    collector.on("connected", (probe) => {
      this.renew([probe]);
      void this.breakpoints.send(probe);
    });
    collector.on("message", (probe, message) => this.inTurn(() => this.hear(probe, message)));
    collector.on("gone", (probe) =>
      this.inTurn(() => {
        for (const stop of this.stops.filter((each) => each.probe === probe))
          this.lose(stop, "is no longer stopped: its worker has gone");
      }),
    );
  }

  get idle(): boolean {
    return this.stops.length === 0;
  }

  stack(thread: number): Promise<StackFrame[]> {
    const stop = this.stops.find((each) => each.thread === thread);
    const ask = stop && this.askOf(stop);
    return stackOf(this.context, thread, stop, ask, ask && locateRemotely(ask, this.documents));
  }

  async move(motion: Motion, thread: number): Promise<void> {
    if (motion === "pause")
      throw new Error("An attached cluster is never paused. Set a breakpoint to stop a task.");
    const stop = this.stopOf(thread);
    // A frame that has raised cannot go on.
    const asked = stop.failure ? "continue" : motion;
    if (asked === "continue") this.forget(stop);
    else stop.stepping = true;
    await this.release(stop, asked);
  }

  async jump(thread: number, path: string, line: number): Promise<void> {
    const ask = this.askOf(this.stopOf(thread));
    const [top] = (await ask<Dap.StackTraceResponse>("stackTrace", {})).stackFrames;
    const found = top && (await findFrame(ask, this.documents, top));
    if (found?.path !== path) throw new Error("A task can jump only within the function that it is in.");
    await ask("goto", { line: line - (found.shift ?? 0) });
  }

  /** Lets every stopped task go on, and stops no more where they first stopped. */
  async letGo(): Promise<void> {
    const stops = this.stops.filter(({ stepping }) => !stepping);
    if (stops.length === 0) throw new Error("No task is stopped.");
    this.passed.push(...stops.flatMap(({ origin }) => (origin.point === undefined ? origin.place : [])));
    await this.breakpoints.mute(stops.flatMap(({ origin }) => origin.point ?? []));
    for (const stop of stops) this.forget(stop);
    this.context.editor.continued();
    await Promise.all(stops.map((stop) => this.release(stop, "continue")));
  }

  /** Task errors that were let go stop tasks again. */
  filtersChanged(): void {
    this.passed = this.passed.filter((place) => !place.startsWith("error "));
    this.renew();
  }

  /** Detaching lets the tasks go. If that fails, the lease runs out. */
  close(): void {
    this.closed = true;
    clearInterval(this.renewal);
  }

  private askOf({ probe, ident }: TaskStop): Ask {
    return interruptible(this.context, askProbe(probe, ident), probe, ident);
  }

  private stopOf(thread: number): TaskStop {
    const stop = this.stops.find((each) => each.thread === thread && !each.stepping);
    if (!stop) throw new Error("This thread is not stopped. Select a stopped task in Call Stack.");
    return stop;
  }

  private renew(probes = this.context.run.collector.connected()): void {
    const { seconds, passed, config, stops } = this;
    const lease = {
      seconds,
      passed,
      room: stops.length < MOST_STOPPED,
      just_my_code: config.justMyCode ?? true,
    };
    for (const probe of probes) probe.notify("lease_tasks", lease);
  }

  private inTurn(work: () => Promise<void> | void): void {
    this.queue = this.queue
      .then(work)
      .catch((error) => this.context.problems.report("A task's stop could not be followed", error));
  }

  private async hear(probe: Probe, message: Message): Promise<void> {
    if (message.type === "printed") this.context.editor.output(`${message.text}\n`);
    if (!("thread" in message)) return;
    const before = this.stops.find((stop) => stop.probe === probe && stop.ident === message.thread);
    if (message.type === "task-stopped") await this.stopped(probe, message, before);
    else if (before && message.type === "step-ended") this.forget(before);
    else if (before)
      this.lose(before, `went on by itself: its worker had not heard from daskscope for ${this.seconds} s`);
  }

  private async stopped(
    probe: Probe,
    message: Messages["task-stopped"],
    before: TaskStop | undefined,
  ): Promise<void> {
    const { thread: ident, cause, node, key, place, frames, row, point } = message;
    const { editor, problems, run } = this.context;
    const stop: TaskStop = {
      ...{
        reason: REASONS[cause],
        description: cause === "breakpoint" ? "breakpoint()" : "",
        key,
        frames,
        probe,
        ident,
      },
      node: probe.nodes.get(node)?.id ?? 0,
      thread: before?.thread,
      origin: before && (cause === "step" || cause === "goto") ? before.origin : { point, place },
      quiet: !before && this.stops.length > 0,
    };
    let wanted = false;
    try {
      const hit = row && (await this.triggers.stopAt(probe, { row, frames }));
      Object.assign(stop, hit);
      wanted = row
        ? hit !== undefined
        : before !== undefined || point === undefined || this.breakpoints.has(point);
      wanted &&= before !== undefined || (this.stops.length < MOST_STOPPED && !this.passed.includes(place));
    } finally {
      if (!wanted && before) this.forget(before);
      if (!wanted)
        this.release(stop, "continue").catch((error) =>
          problems.report(`${key} may still be stopped`, error),
        );
    }
    if (!wanted) return;
    this.stops = [...this.stops.filter((other) => other !== before), stop];
    const thread = this.threads.add(stop, true);
    if (!before && this.stops.length === MOST_STOPPED) {
      this.renew();
      problems.print(
        `${MOST_STOPPED} tasks are stopped, so others now pass their breakpoints. To release them all, run ${LET_GO}.`,
      );
    }
    run.flush();
    editor.stopped({ ...stop, thread });
    if (!stop.quiet) editor.tell("dask/stopped", { time: run.collector.now(), key });
  }

  private async release(stop: TaskStop, motion: string): Promise<void> {
    try {
      await this.askOf(stop)(motion, {});
    } catch (error) {
      if (!(error instanceof ProbeGone)) throw error; // its worker's end is reported by itself
    }
  }

  private forget(stop: TaskStop): void {
    const wasFull = this.stops.length >= MOST_STOPPED;
    this.stops = this.stops.filter((other) => other !== stop);
    this.threads.remove(stop);
    if (wasFull || this.passed.length > 0) this.renew();
  }

  private lose(stop: TaskStop, how: string): void {
    if (!this.closed) this.context.editor.output(`${stop.key} ${how}.\n`);
    this.forget(stop);
  }
}
