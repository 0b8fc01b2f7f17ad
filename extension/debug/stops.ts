/** The stops of a live cluster: deciding on each, holding the rest meanwhile, and letting go. */
import type { DebugProtocol } from "@vscode/debugprotocol";
import type { Analysis } from "../analysis/engine/analysis.ts";
import { type Event, type Frame, keysOf } from "../protocol/events.ts";
import type { Probe } from "../session/probe.ts";
import type { Run } from "../session/run.ts";
import type { Messages } from "../session/wire.ts";
import { entryOf } from "../text/story.ts";
import { formatSource } from "../words/format.ts";
import { type Breakpoints, type Hit, logLine } from "./breakpoints.ts";
import type { Editor, Stopped } from "./debuggee.ts";
import type { Debugpy, Debugpys } from "./debugpy.ts";
import { whereabouts } from "./python-frames.ts";

/** Thread ids below this are nodes'. Above it are further stopped threads, such as the script's own. */
export const EXTRA_THREADS = 1_000_000;
/** A step that takes longer than this is waiting for the cluster, which is then let go. */
const STEP_MS = 1500;

export interface Stop extends Stopped {
  node: number;
  key: string;
  event?: Event;
  frames: Frame[];
  probe?: Probe;
  /** The probe's own number for it, while its thread waits there. */
  waiting?: number;
  python?: { client: Debugpy; thread: number };
  stepping?: boolean;
}

export class Stops {
  readonly all = new Map<number, Stop>();
  private queue: Promise<unknown> = Promise.resolve();
  /** Stops that are on their way into debugpy. */
  private readonly entering = new Set<Stop>();
  private extras = EXTRA_THREADS;
  private stepTimer: NodeJS.Timeout | undefined;

  constructor(
    private readonly run: Run,
    private readonly breakpoints: Breakpoints,
    private readonly debugpys: Debugpys,
    private readonly editor: Editor,
    private readonly current: () => Promise<Analysis>,
  ) {}

  /** Stops and resumptions happen one at a time, so that none overtakes another. */
  inTurn(work: () => Promise<unknown>): Promise<void> {
    const turn = this.queue.then(work);
    this.queue = turn.catch(() => undefined);
    return turn.then(() => undefined);
  }

  /** A probe has reached an event that may be wanted. Its thread waits, unless it has only passed it. */
  async offered(
    probe: Probe,
    { row, frames, stop: waiting }: Messages["passed"] & { stop?: number },
  ): Promise<void> {
    const offered = this.run.collector.eventOf(probe, row);
    const { model } = await this.current();
    const isOffered = (note: Event) =>
      note.type === offered.type && note.node === offered.node && Math.abs(note.time - offered.time) < 2e-6;
    const event = /transition$/.test(offered.type)
      ? offered
      : (model.history.notes.findLast(isOffered) ?? offered);
    let hit: Hit | undefined = this.breakpoints.filterFor(model, event);
    for (const point of this.breakpoints.meeting(model, event).filter((each) => each.counts(++each.hits))) {
      if (point.conditions.log === undefined) hit ??= point.hit;
      else this.editor.output(`${logLine(point.conditions.log, model, event)}\n`);
    }
    if (!hit) return probe.notify("resume", { stop: waiting ?? 0 });

    const [key = ""] = keysOf(event);
    const own = model.history
      .rowsOfKey(model.keyId(key))
      .findLast((each) => Math.abs(model.history.timeOf(each) - event.time) < 2e-6);
    const description = own
      ? `${key}: ${entryOf(model, own).text}`
      : event.type === "identity"
        ? `${key} is on a stale object`
        : hit.name;
    if (waiting === undefined) return this.passed(hit, description, event, key, frames);
    const stop: Stop = {
      thread: 0,
      reason: hit.reason,
      description,
      hit,
      node: event.node,
      key,
      event,
      frames,
      probe,
      waiting,
    };
    await this.hold(stop);
    if (!(await this.enter(stop))) this.show(stop);
  }

  /** Hands the stops that are shown from captured frames to a debugpy that has just been installed. */
  async handOver(): Promise<void> {
    for (const stop of this.all.values()) await this.enter(stop);
  }

  private async enter(stop: Stop): Promise<boolean> {
    if (!stop.probe || !stop.waiting || !(await this.debugpys.of(stop.probe))) return false;
    this.entering.add(stop);
    stop.probe.notify("resume", { stop: stop.waiting, debug: true });
    return true;
  }

  /** debugpy has stopped a thread: for one of our stops, at a source breakpoint, or after a step. */
  async suspended(
    probe: Probe,
    client: Debugpy,
    { threadId: thread = 0, reason }: DebugProtocol.StoppedEvent["body"],
  ): Promise<void> {
    const where = await whereabouts(client, thread).catch(() => ({ stop: 0, node: 0, key: "" }));
    const entered = [...this.entering].find((stop) => stop.probe === probe && stop.waiting === where.stop);
    const stepped = [...this.all.values()].find(
      (stop) => stop.python?.client === client && stop.python.thread === thread,
    );
    const stop: Stop = entered ?? {
      thread: stepped?.thread ?? 0,
      reason: reason === "step" ? "step" : "breakpoint",
      description: "",
      node: stepped?.node ?? probe.nodes.get(where.node)?.id ?? 0,
      key: where.key || (stepped?.key ?? ""),
      frames: [],
      probe,
    };
    this.entering.delete(stop);
    Object.assign(stop, { waiting: undefined, python: { client, thread } });
    await this.hold(stop);
    this.show(stop);
  }

  /** A check has found something. No thread is at fault, so the cluster is only held. */
  async found(id: number): Promise<void> {
    const analysis = await this.current();
    const { model } = analysis;
    const finding = analysis.findings().find((each) => each.id === id);
    const hit = finding && this.breakpoints.filterForFinding(model, finding);
    if (!finding || !hit || this.run.paused || model.stoppingAt !== undefined) return;
    const worker = model.roster.at(finding.workers[0] ?? "")?.node;
    const node =
      [worker, ...model.roster.schedulers].find((each) => each && each.endedAt === undefined)?.id ?? 0;
    await this.pause({
      reason: "exception",
      description: finding.message,
      hit,
      node,
      key: finding.keys[0] ?? "",
      frames: finding.stack,
    });
  }

  async pause(stop: Omit<Stop, "thread">): Promise<void> {
    await this.hold(stop);
    this.show({ ...stop, thread: 0 });
  }

  /** Lets every node and every stopped thread go on. */
  async resume(): Promise<void> {
    const stops = [...this.all.values()];
    for (const stop of stops) this.forget(stop);
    if (this.entering.size === 0) await this.release();
    for (const { probe, waiting, python, stepping } of stops) {
      if (python && !stepping)
        await python.client
          .request("continue", { threadId: python.thread, singleThread: true })
          .catch(() => undefined);
      else if (waiting) probe?.notify("resume", { stop: waiting });
    }
  }

  /** Steps one Python thread while the rest stays held. */
  async step(stop: Stop, motion: string): Promise<void> {
    stop.stepping = true;
    clearTimeout(this.stepTimer);
    this.stepTimer = setTimeout(() => {
      void this.inTurn(async () => {
        if (this.all.get(stop.thread) !== stop) return;
        this.editor.continued();
        await this.resume();
      });
    }, STEP_MS);
    await stop.python?.client.request(motion, { threadId: stop.python.thread, singleThread: true });
  }

  /** A process has ended. If the stop was its own, the rest stays held until the user goes on. */
  async lost(probe: Probe): Promise<void> {
    const own = [...this.all.values(), ...this.entering].filter((stop) => stop.probe === probe);
    for (const stop of own) this.forget(stop);
    if (own.length === 0 || this.all.size + this.entering.size > 0 || !this.run.paused) return;
    const { model } = await this.current();
    const node = model.roster.schedulers.find(({ endedAt }) => endedAt === undefined)?.id ?? 0;
    await this.pause({
      reason: "pause",
      description: "The stopped process has ended",
      node,
      key: "",
      frames: [],
    });
  }

  private forget(stop: Stop): void {
    this.entering.delete(stop);
    if (this.all.delete(stop.thread) && stop.thread >= EXTRA_THREADS)
      this.editor.thread(stop.thread, "exited");
  }

  private passed(hit: Hit, description: string, { node, time }: Event, key: string, frames: Frame[]): void {
    this.run.collector.emit("event", { type: "capture", time, node, reason: hit.name, key, frames });
    const [top] = frames;
    const locals = top?.locals.map(([name, value]) => `    ${name} = ${value}\n`) ?? [];
    this.editor.output(
      `${description} (${hit.name}). The cluster goes on; replay the recording to see the whole stack.\n${top ? `  ${top.name} (${formatSource(top)})\n` : ""}${locals.join("")}`,
    );
  }

  private async hold({ description, key }: Pick<Stop, "description" | "key">): Promise<void> {
    this.breakpoints.setStep();
    if (this.run.paused) return;
    this.run.record({ type: "pause", reason: description, key });
    await this.run.configure({ paused: true, ...this.breakpoints.arming() });
  }

  private async release(): Promise<void> {
    if (!this.run.paused) return;
    await this.run.configure({ paused: false, ...this.breakpoints.arming() });
    this.run.record({ type: "resume" });
  }

  private show(stop: Stop): void {
    const free = stop.node !== 0 && !this.all.has(stop.node);
    stop.thread ||= free ? stop.node : ++this.extras;
    if (stop.thread >= EXTRA_THREADS && !this.all.has(stop.thread))
      this.editor.thread(stop.thread, "started");
    this.all.set(stop.thread, stop);
    this.run.flush();
    this.editor.stopped(stop);
    this.editor.tell("dask/stopped", { time: stop.event?.time ?? this.run.collector.now(), key: stop.key });
  }
}
