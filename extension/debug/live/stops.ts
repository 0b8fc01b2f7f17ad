/**
 * Pauses the cluster for a stop, hands the stopped thread to debugpy, and resumes both.
 * Whatever fails on the way, a thread that is left suspended is shown as stopped.
 */
import type { DebugProtocol } from "@vscode/debugprotocol";
import type { Source } from "../../protocol/findings.ts";
import type { Probe } from "../../session/probe.ts";
import type { StepTarget } from "../breakpoints/breakpoints.ts";
import type { Context } from "./context.ts";
import { Crowd } from "./crowd.ts";
import { NoAnswer, within } from "./deadline.ts";
import { type Debugpy, DebugpyGone } from "./debugpy.ts";
import type { DebugpyPool } from "./debugpy-pool.ts";
import { glimpseThreads, setCatching } from "./glimpses.ts";
import type { Stop, Threads } from "./threads.ts";
import { type Whereabouts, whereabouts } from "./whereabouts.ts";

const isOn = (probe: Probe | undefined, ident: number | undefined) => (stop: Stop) =>
  ident !== undefined && stop.probe === probe && stop.ident === ident;

export class Stops {
  readonly crowd: Crowd;
  private queue: Promise<unknown> = Promise.resolve();
  /** The stops that debugpy has been asked to take over, each with the timer of its deadline. */
  private readonly handingOver = new Map<Stop, NodeJS.Timeout>();
  private stepTimer: NodeJS.Timeout | undefined;
  /** The stop that was last shown or stepped. A step resumes nothing while the user looks at another. */
  private inFront: Stop | undefined;
  /** The stops whose steps took so long that the cluster was resumed. */
  private away: Stop[] = [];
  /** The threads that debugpy caught for a Pause just as that ended. */
  private caughtLate: Stop[] = [];
  /** How many requests the cluster is running for, though threads are stopped. */
  private runningFor = 0;

  constructor(
    private readonly context: Context,
    private readonly threads: Threads,
    private readonly debugpys: DebugpyPool,
  ) {
    this.crowd = new Crowd(context.problems);
  }

  /** Every other method must be called through this or `inBackground`, so that no stop overtakes a resumption. */
  inTurn(work: () => Promise<void> | void): Promise<void> {
    const turn = this.queue.then(work);
    this.queue = Promise.allSettled([turn]);
    return turn;
  }

  /** For work that no request waits for. If it fails, the user is told `failure` and the cause. */
  inBackground(failure: string, work: () => Promise<void> | void): void {
    this.inTurn(work).catch((error) => this.context.problems.report(failure, error));
  }

  /** Pauses the cluster. The stop is shown when debugpy has its thread, or at once if debugpy cannot. */
  async begin(stop: Stop): Promise<void> {
    if (await this.putOff(stop)) return;
    await this.pauseCluster(stop);
    if (!(await this.handOver(stop))) this.show(stop);
  }

  /** The Pause button. It shows the script if there is one, and otherwise `node`. */
  async pause(node: number): Promise<void> {
    const own: Stop = { reason: "pause", description: "", node, key: "", frames: [] };
    await this.pauseCluster(own);
    const known = [...this.threads.stopped, ...this.handingOver.keys(), ...this.crowd.waiting];
    const found = (await glimpseThreads(this.context)).filter(
      (stop) => !known.some(isOn(stop.probe, stop.ident)),
    );
    for (const stop of found) {
      this.away = this.away.filter((other) => !isOn(stop.probe, stop.ident)(other));
      this.threads.add(stop, true);
      void this.catchSoon(stop);
    }
    this.show(found.find((stop) => stop.node === 0) ?? own);
  }

  /** Lets the cluster run for the length of `work`. Stopped threads stay stopped. Not to be called in a turn. */
  async whileRunning<T>(work: () => Promise<T>): Promise<T> {
    if (!this.context.run.options.debug) return work(); // such a cluster is never paused
    this.runningFor++;
    try {
      await this.inTurn(() => this.resumeCluster(true));
      return await work();
    } finally {
      this.runningFor--;
      await this.inTurn(async () => {
        const [stop] = [...this.threads.stopped, ...this.handingOver.keys()];
        if (stop && !this.context.run.finishing) await this.pauseCluster(stop);
      });
    }
  }

  /** Continues, and stops no more at the lines where threads are stopped. `mute` is given those first. */
  async letGo(mute: (lines: Source[]) => Promise<void>): Promise<void> {
    await mute(this.crowd.dismiss([...this.threads.stopped, ...this.away]));
    await this.release((stop) => this.crowd.isDismissed(stop));
    this.context.editor.continued();
    await this.resume();
  }

  /** Lets some of the threads that wait their turn go on. */
  async release(wanted: (stop: Stop) => boolean): Promise<void> {
    await Promise.all(this.crowd.take(wanted).map((stop) => this.resumeThread(stop)));
  }

  /** A step has left its task, so it is as good as Continue. */
  async stepEnded(probe: Probe, ident: number): Promise<void> {
    const shown = this.threads.stopped.find(isOn(probe, ident));
    const wasAway = this.away.some(isOn(probe, ident));
    this.away = this.away.filter((stop) => !isOn(probe, ident)(stop));
    if (shown?.stepping) {
      this.forget(shown);
      if (this.inFront !== shown) return;
      this.context.editor.continued();
      await this.resume();
    } else if (wasAway && this.threads.stopped.length === 0) await this.resume();
  }

  /** Hands the stops that show captured frames to a debugpy that has just been installed. */
  async handOverAll(): Promise<void> {
    for (const stop of this.threads.stopped) await this.handOver(stop);
  }

  /** debugpy has suspended a thread: one that we handed over, or at a source breakpoint, or after a step. */
  async suspended(
    probe: Probe,
    client: Debugpy,
    { threadId: thread = 0, reason }: DebugProtocol.StoppedEvent["body"],
  ): Promise<void> {
    const where = await this.locate(client, thread);
    const isSame = (other: Stop) =>
      (other.python?.client === client && other.python.thread === thread) || isOn(probe, where?.ident)(other);
    const before = this.threads.stopped.find(isSame) ?? this.away.find(isSame);
    // A thread that has gone on to another task is a new stop.
    const stepped = before?.key && where?.key && before.key !== where.key ? undefined : before;
    // After a long step, a thread has its id again, unless another stop has that by now.
    const isTaken = this.threads.stopped.some(
      (other) => other !== stepped && other.thread === stepped?.thread,
    );
    const isLate = this.caughtLate.some(isSame);
    this.away = this.away.filter((other) => !isSame(other));
    this.caughtLate = this.caughtLate.filter((other) => !isSame(other));
    const expected = [...this.handingOver.keys()].filter((stop) => stop.probe === probe);
    // A thread that cannot say which stop it is in is most likely the one that was handed over first.
    const handed = expected.find(({ waiting }) => (where ? waiting === where.stop : !stepped));
    const stop: Stop = handed ?? {
      thread: isTaken ? undefined : stepped?.thread,
      ...reasonOf(reason, stepped),
      place: reason === "breakpoint" ? where?.place : stepped?.place,
      description: "",
      node: stepped?.node ?? probe.nodes.get(where?.node ?? 0)?.id ?? 0,
      key: where?.key || (stepped?.key ?? ""),
      frames: [],
      probe,
    };
    this.endHandOver(stop);
    stop.waiting = undefined;
    stop.python = client.closed ? undefined : { client, thread };
    stop.ident = where?.ident;
    if (before && before !== stop && (handed || !stepped)) this.forget(before);
    if (isLate && reason === "step") return void (await this.resumeThread(stop));
    if (!handed && !stepped && (await this.putOff(stop))) return;
    await this.pauseCluster(stop);
    this.show(stop);
  }

  /** Lets every stopped thread go on, and the cluster too, unless another thread was waiting its turn. */
  async resume(): Promise<void> {
    const stops = this.threads.stopped;
    for (const stop of stops) this.forget(stop);
    // Only a task's step is sure to end, so no other may keep threads waiting their turn.
    for (const stop of stops.filter(({ stepping }) => stepping))
      this.away.push({ ...stop, place: stop.key ? stop.place : undefined });
    const next = this.crowd.next([...this.away, ...this.handingOver.keys()]);
    if (this.handingOver.size === 0 && !next) await this.resumeCluster();
    const resumed = await Promise.all(stops.map((stop) => this.resumeThread(stop)));
    for (const stop of stops.filter((_, index) => !resumed[index])) await this.begin(stop);
    if (next) await this.begin(next);
  }

  /** Resumes everything until the next transition of a task, or on a node. */
  async stepTo(target: StepTarget): Promise<void> {
    const { breakpoints, run } = this.context;
    breakpoints.setStep(target);
    await run.configure(breakpoints.arming());
    await this.resume();
  }

  /** Steps one Python thread while the rest stays paused. */
  async stepThread(stop: Stop, motion: "next" | "stepIn" | "stepOut", targetId?: number): Promise<void> {
    const { limits, editor } = this.context;
    stop.stepping = true;
    this.inFront = stop;
    clearTimeout(this.stepTimer);
    this.stepTimer = setTimeout(() => {
      this.inBackground("The cluster could not be resumed for a long step", async () => {
        if (!stop.stepping || this.inFront !== stop || !this.threads.stopped.includes(stop)) return;
        editor.continued();
        await this.resume();
      });
    }, limits.step * 1000).unref();
    try {
      if (stop.glimpsed) await this.stepGlimpsed(stop);
      else await this.moveThread(stop, motion, targetId);
    } catch (error) {
      stop.stepping = false;
      this.show(stop);
      throw error;
    }
  }

  /** debugpy lets its threads go when its connection closes. The rest stays paused, so the stops stay too. */
  lostDebugpy(probe: Probe): void {
    this.crowd.take((stop) => stop.probe === probe && stop.python !== undefined);
    for (const stop of this.stopsIn(probe)) {
      this.endHandOver(stop);
      Object.assign(stop, { python: undefined, stepping: false });
      this.show(stop);
    }
  }

  /** If the last stop was in a process that has ended, the rest stays paused until the user goes on. */
  async lostProcess(probe: Probe): Promise<void> {
    this.crowd.take((stop) => stop.probe === probe);
    this.away = this.away.filter((stop) => stop.probe !== probe);
    const own = this.stopsIn(probe);
    for (const stop of own) this.forget(stop);
    const othersRemain = this.threads.stopped.length + this.handingOver.size > 0;
    if (own.length === 0 || othersRemain || !this.context.run.paused) return;
    const stop: Stop = {
      reason: "pause",
      description: "The stopped process has ended",
      node: 0,
      key: "",
      frames: [],
    };
    try {
      const { schedulers } = (await this.context.current()).model.roster;
      stop.node = schedulers.find(({ endedAt }) => endedAt === undefined)?.id ?? 0;
    } finally {
      this.show(stop);
    }
  }

  /** Tells whether the stop is not to be shown now: its line is crowded, or stops nothing any more. */
  private async putOff(stop: Stop): Promise<boolean> {
    if (this.crowd.isDismissed(stop)) return this.resumeThread(stop);
    return this.crowd.keeps(stop, [...this.threads.stopped, ...this.handingOver.keys(), ...this.away]);
  }

  /** Loading debugpy takes a while, so that is done out of turn. It never rejects. */
  private async catchSoon(stop: Stop): Promise<void> {
    if (!stop.probe || !(await this.debugpys.of(stop.probe))) return;
    this.inBackground("A running task could not be paused", async () => {
      if (this.threads.stopped.includes(stop)) await setCatching(this.context, stop, true);
    });
  }

  /** Any step of a thread that is in a call ends at its next line of the user's code. */
  private async stepGlimpsed(stop: Stop): Promise<void> {
    if (!stop.probe || !(await this.debugpys.of(stop.probe))) throw new Error("A step needs debugpy.");
    await setCatching(this.context, stop, true);
  }

  private stopsIn(probe: Probe): Stop[] {
    return [...new Set([...this.threads.stopped, ...this.handingOver.keys()])].filter(
      (stop) => stop.probe === probe,
    );
  }

  /** Tells whether debugpy was asked to take the thread. */
  private async handOver(stop: Stop): Promise<boolean> {
    const { limits, problems } = this.context;
    const { probe, waiting } = stop;
    if (!probe || !waiting || !(await this.debugpys.of(probe))) return false;
    const failure = "debugpy did not take over a stopped thread, so the stop shows captured frames";
    const giveUp = () => {
      if (!this.handingOver.has(stop)) return;
      problems.report(failure, new NoAnswer(limits.debugpyAnswer));
      this.show(stop); // it stays in `handingOver`, so that debugpy can still take it
    };
    clearTimeout(this.handingOver.get(stop));
    const timer = setTimeout(() => this.inBackground(failure, giveUp), limits.debugpyAnswer * 1000);
    this.handingOver.set(stop, timer.unref());
    probe.notify("resume", { stop: waiting, debug: true });
    return true;
  }

  private endHandOver(stop: Stop): void {
    clearTimeout(this.handingOver.get(stop));
    this.handingOver.delete(stop);
  }

  private async locate(client: Debugpy, thread: number): Promise<Whereabouts | undefined> {
    const { limits, problems } = this.context;
    try {
      return await within(limits.debugpyAnswer, whereabouts(client, thread));
    } catch (error) {
      if (!(error instanceof DebugpyGone))
        problems.report("A stopped thread could not say which node and task it belongs to", error);
      return undefined;
    }
  }

  /** Tells whether the thread goes on. */
  private async resumeThread(stop: Stop): Promise<boolean> {
    if (stop.waiting) stop.probe?.notify("resume", { stop: stop.waiting });
    if (stop.catching && !stop.stepping && (await setCatching(this.context, stop, false)))
      this.caughtLate.push(stop);
    try {
      if (!stop.stepping) await this.moveThread(stop, "continue");
      return true;
    } catch (error) {
      this.context.problems.report("debugpy did not resume a thread, so the cluster is paused again", error);
      return false;
    }
  }

  /** Rejects only if debugpy refuses, which leaves the thread suspended. */
  private async moveThread({ python }: Stop, motion: string, targetId?: number): Promise<void> {
    const { limits, problems } = this.context;
    if (!python) return;
    try {
      const request = python.client.request(motion, {
        threadId: python.thread,
        singleThread: true,
        targetId,
      });
      await within(limits.debugpyAnswer, request);
    } catch (error) {
      if (error instanceof NoAnswer) problems.report("A thread may still be suspended in debugpy", error);
      else if (!(error instanceof DebugpyGone)) throw error; // the pool reports a lost connection
    }
  }

  private forget(stop: Stop): void {
    this.endHandOver(stop);
    this.threads.remove(stop);
  }

  private async pauseCluster({ description, key }: Stop): Promise<void> {
    const { run, breakpoints, problems } = this.context;
    breakpoints.setStep();
    if (run.paused || this.runningFor > 0) return;
    try {
      run.record({ type: "pause", reason: description, key });
      await run.configure({ paused: true, ...breakpoints.arming() });
    } catch (error) {
      problems.report("The rest of the cluster could not be paused", error);
    }
  }

  private async resumeCluster(inspecting = false): Promise<void> {
    const { run, breakpoints } = this.context;
    if (!run.paused) return;
    await run.configure({ paused: false, inspecting, ...breakpoints.arming() });
    run.record({ type: "resume" });
  }

  private show(stop: Stop): void {
    const { run, editor } = this.context;
    const thread = this.threads.add(stop);
    if (!stop.quiet) this.inFront = stop;
    run.flush();
    editor.stopped({ ...stop, thread });
    if (!stop.quiet)
      editor.tell("dask/stopped", { time: stop.event?.time ?? run.collector.now(), key: stop.key });
  }
}

/** A thread that debugpy catches for a Pause was shown already, so it does not take the editor's focus. */
function reasonOf(given: string, before: Stop | undefined): Pick<Stop, "reason" | "quiet"> {
  if (given === "step" && before?.glimpsed && !before.stepping) return { reason: "pause", quiet: true };
  return { reason: given === "step" || given === "goto" ? given : "breakpoint" };
}
