/**
 * Pauses the cluster for a stop, hands the stopped thread to debugpy, and resumes both.
 * Whatever fails on the way, a thread that is left suspended is shown as stopped.
 */
import type { DebugProtocol } from "@vscode/debugprotocol";
import type { Probe } from "../../session/probe.ts";
import type { StepTarget } from "../breakpoints/breakpoints.ts";
import type { Context } from "./context.ts";
import { NoAnswer, within } from "./deadline.ts";
import { type Debugpy, DebugpyGone } from "./debugpy.ts";
import type { DebugpyPool } from "./debugpy-pool.ts";
import type { Stop, Threads } from "./threads.ts";
import { type Whereabouts, whereabouts } from "./whereabouts.ts";

export class Stops {
  private queue: Promise<unknown> = Promise.resolve();
  /** The stops that debugpy has been asked to take over, each with the timer of its deadline. */
  private readonly handingOver = new Map<Stop, NodeJS.Timeout>();
  private stepTimer: NodeJS.Timeout | undefined;

  constructor(
    private readonly context: Context,
    private readonly threads: Threads,
    private readonly debugpys: DebugpyPool,
  ) {}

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
    await this.pauseCluster(stop);
    if (!(await this.handOver(stop))) this.show(stop);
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
    const stepped = this.threads.stopped.find(
      ({ python }) => python?.client === client && python.thread === thread,
    );
    const where = await this.locate(client, thread);
    const expected = [...this.handingOver.keys()].filter((stop) => stop.probe === probe);
    // A thread that cannot say which stop it is in is most likely the one that was handed over first.
    const handed = expected.find(({ waiting }) => (where ? waiting === where.stop : !stepped));
    const stop: Stop = handed ?? {
      thread: stepped?.thread,
      reason: reason === "step" ? "step" : "breakpoint",
      description: "",
      node: stepped?.node ?? probe.nodes.get(where?.node ?? 0)?.id ?? 0,
      key: where?.key || (stepped?.key ?? ""),
      frames: [],
      probe,
    };
    this.endHandOver(stop);
    stop.waiting = undefined;
    stop.python = client.closed ? undefined : { client, thread };
    await this.pauseCluster(stop);
    this.show(stop);
  }

  /** Lets every node and every stopped thread go on. */
  async resume(): Promise<void> {
    const stops = this.threads.stopped;
    for (const stop of stops) this.forget(stop);
    if (this.handingOver.size === 0) await this.resumeCluster();
    const resumed = await Promise.all(stops.map((stop) => this.resumeThread(stop)));
    for (const stop of stops.filter((_, index) => !resumed[index])) await this.begin(stop);
  }

  /** Resumes everything until the next transition of a task, or on a node. */
  async stepTo(target: StepTarget): Promise<void> {
    const { breakpoints, run } = this.context;
    breakpoints.setStep(target);
    await run.configure(breakpoints.arming());
    await this.resume();
  }

  /** Steps one Python thread while the rest stays paused. */
  async stepThread(stop: Stop, motion: "next" | "stepIn" | "stepOut"): Promise<void> {
    const { limits, editor } = this.context;
    stop.stepping = true;
    clearTimeout(this.stepTimer);
    this.stepTimer = setTimeout(() => {
      this.inBackground("The cluster could not be resumed for a long step", async () => {
        if (!stop.stepping || !this.threads.stopped.includes(stop)) return;
        editor.continued();
        await this.resume();
      });
    }, limits.step * 1000).unref();
    try {
      await this.moveThread(stop, motion);
    } catch (error) {
      stop.stepping = false;
      this.show(stop);
      throw error;
    }
  }

  /** debugpy lets its threads go when its connection closes. The rest stays paused, so the stops stay too. */
  lostDebugpy(probe: Probe): void {
    for (const stop of this.stopsIn(probe)) {
      this.endHandOver(stop);
      Object.assign(stop, { python: undefined, stepping: false });
      this.show(stop);
    }
  }

  /** If the last stop was in a process that has ended, the rest stays paused until the user goes on. */
  async lostProcess(probe: Probe): Promise<void> {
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
    try {
      if (!stop.stepping) await this.moveThread(stop, "continue");
      return true;
    } catch (error) {
      this.context.problems.report("debugpy did not resume a thread, so the cluster is paused again", error);
      return false;
    }
  }

  /** Rejects only if debugpy refuses, which leaves the thread suspended. */
  private async moveThread({ python }: Stop, motion: string): Promise<void> {
    const { limits, problems } = this.context;
    if (!python) return;
    try {
      const request = python.client.request(motion, { threadId: python.thread, singleThread: true });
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
    if (run.paused) return;
    try {
      run.record({ type: "pause", reason: description, key });
      await run.configure({ paused: true, ...breakpoints.arming() });
    } catch (error) {
      problems.report("The rest of the cluster could not be paused", error);
    }
  }

  private async resumeCluster(): Promise<void> {
    const { run, breakpoints } = this.context;
    if (!run.paused) return;
    await run.configure({ paused: false, ...breakpoints.arming() });
    run.record({ type: "resume" });
  }

  private show(stop: Stop): void {
    const { run, editor } = this.context;
    const thread = this.threads.add(stop);
    run.flush();
    editor.stopped({ ...stop, thread });
    editor.tell("dask/stopped", { time: stop.event?.time ?? run.collector.now(), key: stop.key });
  }
}
