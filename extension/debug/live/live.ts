/** A running cluster as one debuggee. This joins the parts of a live session, and ends them. */
import type { DebugProtocol } from "@vscode/debugprotocol";
import type { Configuration } from "../../protocol/session.ts";
import { type OpenSource, summary } from "../../query/index.ts";
import { restartPausedWorkers } from "../../session/auto-restart.ts";
import type { Probe } from "../../session/probe.ts";
import { Run, type RunOptions } from "../../session/run.ts";
import { followRecording } from "../../session/sources.ts";
import { failureText } from "../../text/summary.ts";
import type { Breakpoints } from "../breakpoints/breakpoints.ts";
import {
  type Debuggee,
  type Editor,
  type ExceptionInfo,
  type Motion,
  type Requests,
  type SourcePoint,
  type StackFrame,
  unverified,
} from "../debuggee.ts";
import { exceptionOf } from "../frames/exception.ts";
import { leaseSeconds, TaskStops } from "../remote/task-stops.ts";
import { askAbout } from "./asking.ts";
import type { Context } from "./context.ts";
import { atRemovedBreakpoint } from "./crowd.ts";
import { LIMITS, type Limits } from "./deadline.ts";
import { DebugpyPool } from "./debugpy-pool.ts";
import { Problems } from "./problems.ts";
import { liveRequests } from "./requests.ts";
import { SourceBreakpoints } from "./source-breakpoints.ts";
import { stackOf } from "./stack.ts";
import { Stops } from "./stops.ts";
import { Target } from "./target.ts";
import { nodeOfThread, type Stop, Threads } from "./threads.ts";
import { Triggers } from "./triggers.ts";

/** How often the recording is read while something waits for findings. */
const FOLLOW_MS = 200;

export class Live implements Debuggee {
  readonly requests: Requests;
  /** On an attached cluster whose tasks may stop. */
  readonly singly: TaskStops | undefined;
  private readonly context: Context;
  private readonly recording: OpenSource;
  private readonly target: Target;
  private readonly debugpys: DebugpyPool;
  private readonly sources: SourceBreakpoints;
  private readonly threadList: Threads;
  private readonly stops: Stops;
  private readonly follower: NodeJS.Timeout;
  private stopsOnFindings = false;
  private ending: Promise<void> | undefined;

  /** Begins to record. Nothing is launched or attached to until `start`. */
  static async create(
    options: Omit<RunOptions, "debug" | "warn">,
    config: Configuration,
    breakpoints: Breakpoints,
    editor: Editor,
    limits = LIMITS,
  ): Promise<Live> {
    const debugging = !config.noDebug && options.source === "launch";
    if (config.stopTasks) leaseSeconds(options.env); // a bad value is refused before anything is made
    const run = await Run.start({
      ...options,
      debug: debugging ? { prepare: (probe: Probe) => live.sources.prepare(probe) } : undefined,
      warn: (text) => editor.tell("dask/problem", { text }),
    });
    const live: Live = new Live(run, config, breakpoints, editor, limits);
    const { out, python } = options;
    editor.output(`Recording to ${out} with distributed ${python.distributed} (${python.executable}).\n`);
    return live;
  }

  private constructor(
    readonly run: Run,
    private readonly config: Configuration,
    breakpoints: Breakpoints,
    editor: Editor,
    limits: Limits,
  ) {
    const problems = new Problems(editor);
    const context = { run, breakpoints, editor, problems, limits, current: () => this.current() };
    const threads = new Threads(editor);
    const debugpys: DebugpyPool = new DebugpyPool(context, config, {
      connected: (probe, client) => sources.sendAll(probe, client),
      unavailable: (probe, reason) => sources.refuseAll(probe, reason),
      stopped: (probe, client, event) =>
        stops.inBackground("A thread has stopped, but could not be shown", () =>
          stops.suspended(probe, client, event),
        ),
      disconnected: (probe) =>
        stops.inBackground("A stop could not be shown without debugpy", () => stops.lostDebugpy(probe)),
    });
    const sources = new SourceBreakpoints(context, debugpys);
    const stops = new Stops(context, threads, debugpys);
    const target = new Target(run, editor);
    const triggers = new Triggers(context, stops);
    const stopsTasks = config.request === "attach" && config.stopTasks && !config.noDebug;
    this.singly = stopsTasks ? new TaskStops(context, config, threads, triggers) : undefined;
    this.context = context;
    this.threadList = threads;
    this.debugpys = debugpys;
    this.sources = sources;
    this.stops = stops;
    this.target = target;
    this.recording = followRecording(run.options.out, config.checks);
    this.requests = liveRequests(context, config, { target, threads, stops, sources, tasks: this.singly });
    this.follower = setInterval(() => this.followFindings(), FOLLOW_MS);
    this.listen(triggers);
  }

  async start(): Promise<void> {
    const { editor, problems } = this.context;
    await this.breakpointsChanged();
    const { recorder, options } = this.run;
    void recorder.created.then(() => editor.tell("dask/recording", { path: options.out, live: true }));
    const { ended } = await this.target.start(this.config);
    void ended
      .catch((error) => {
        problems.report("The run could not be followed to its end", error);
        return null;
      })
      .then((code) => this.finish(code, false));
  }

  async threads(): Promise<DebugProtocol.Thread[]> {
    return this.threadList.list((await this.current()).model.roster.nodes, this.run.options.title);
  }

  stack(thread: number): Promise<StackFrame[]> {
    if (this.singly) return this.singly.stack(thread);
    const stop = this.threadList.stopOf(thread);
    return stackOf(this.context, thread, stop, stop && askAbout(this.context, this.stops, stop));
  }

  exception(thread: number): ExceptionInfo | undefined {
    const stop = this.threadList.stopOf(thread);
    return stop && exceptionOf(stop.failure, stop.description);
  }

  async move(motion: Motion, thread: number, target?: number): Promise<void> {
    const { stops, config } = this;
    if (motion === "stepBack" || motion === "reverseContinue")
      throw new Error("A live cluster only goes forwards. Replay its recording to go back.");
    if (this.singly) return this.singly.move(motion, thread);
    if (config.request === "attach") throw new Error("An attached cluster is never paused.");
    if (config.noDebug) throw new Error("This run was started without debugging.");
    await stops.inTurn(() => {
      if (motion === "continue") return stops.resume();
      if (motion === "pause") return stops.pause(nodeOfThread(thread));
      const stop = this.threadList.stopOf(thread);
      if ((stop?.python || stop?.glimpsed) && !stop.failure) return stops.stepThread(stop, motion, target);
      if (stop?.failure && !stop.event) return stops.resume(); // the script has ended
      // A frame that has raised cannot go on, and a paused node has no frame.
      return stops.stepTo(stop?.key ? { key: stop.key } : { node: stop?.node ?? thread });
    });
  }

  async jump(thread: number, path: string, line: number): Promise<void> {
    if (this.singly) return this.singly.jump(thread, path, line);
    const { python, failure } = this.threadList.stopOf(thread) ?? {};
    if (!python || failure) throw new Error("Only a thread that is stopped at a line can jump.");
    const { client, thread: threadId } = python;
    const { targets } = await client.request<DebugProtocol.GotoTargetsResponse>("gotoTargets", {
      source: { path },
      line,
    });
    await client.request("goto", { threadId, targetId: targets[0]?.id });
  }

  async breakpointsChanged(): Promise<void> {
    const { breakpoints } = this.context;
    if (this.config.noDebug) return;
    this.singly?.filtersChanged();
    this.stops.crowd.readmit(({ reason }) => reason === "exception");
    if (!breakpoints.arming().kinds.includes("task-error"))
      this.releaseWaiting(({ reason }) => reason === "exception");
    if (breakpoints.wantsFindings) await this.current(); // what was found before is no reason to stop
    this.stopsOnFindings = breakpoints.wantsFindings;
    await this.run.configure(breakpoints.arming());
  }

  async setSourceBreakpoints(path: string, points: SourcePoint[]): Promise<DebugProtocol.Breakpoint[]> {
    if (this.singly) return this.singly.breakpoints.set(path, points);
    if (this.config.request === "attach")
      return unverified(
        points,
        'To stop tasks on an attached cluster, add "stopTasks": true to the configuration.',
      );
    if (this.config.noDebug || !/\.pyw?$/.test(path))
      return unverified(points, "This is not Python that is being debugged.");
    const answer = await this.sources.set(path, points);
    const removed = atRemovedBreakpoint(path, this.sources.linesIn(path));
    this.stops.crowd.readmit(removed);
    this.releaseWaiting(removed);
    return answer;
  }

  end(): Promise<void> {
    return this.finish(null, true);
  }

  /** For the threads that wait their turn at a breakpoint that is no more. */
  private releaseWaiting(wanted: (stop: Stop) => boolean): void {
    this.stops.inBackground("Tasks may still wait at a removed breakpoint", () => this.stops.release(wanted));
  }

  private listen(triggers: Triggers): void {
    const { run, stops, config } = this;
    const { analysis } = this.recording;
    run.collector.on("event", (event) => this.threadList.notice(event));
    run.collector.on("message", (probe, message) => {
      if (message.type === "stop") triggers.waiting(probe, message);
      else if (message.type === "passed") triggers.passed(probe, message);
      else if (message.type === "reached") triggers.reached(probe, message);
      else if (message.type === "step-ended" && !this.singly)
        stops.inBackground("The cluster could not be resumed after a step", () =>
          stops.stepEnded(probe, message.thread),
        );
    });
    run.collector.on("gone", (probe) => {
      if (!this.ending && !this.singly)
        stops.inBackground("A stopped process has ended", () => stops.lostProcess(probe));
    });
    analysis.ledger.onNew.push((id) => {
      if (this.stopsOnFindings && run.options.debug) triggers.found(id);
    });
    if (config.restartPausedWorkers && config.request !== "attach")
      restartPausedWorkers(analysis, run, config.restartGrace, (text) =>
        this.context.editor.output(`${text}\n`),
      );
  }

  /** Reading the recording runs the checks. Nothing can act on what a failed one misses, so the user is told of it. */
  private followFindings(): void {
    if (!this.stopsOnFindings && !this.config.restartPausedWorkers) return;
    const { problems } = this.context;
    this.current().then(
      (analysis) => {
        for (const failure of summary(analysis).failedChecks) problems.print(failureText(failure));
      },
      (error) => problems.report("New findings cannot be seen", error),
    );
  }

  private async current() {
    await Promise.resolve(); // lets the collector finish the batch that it is reading
    this.run.flush();
    if (this.run.recorder.hasFile) await this.recording.catchUp();
    return this.recording.analysis;
  }

  /** Each step is tried even if an earlier one failed, so that no process is left behind. */
  private finish(exitCode: number | null, byUser: boolean): Promise<void> {
    const { editor, problems } = this.context;
    const steps: [failure: string, work: () => unknown][] = [
      ["The probe may still be in the attached cluster", () => this.target.detach()],
      ["The run did not end cleanly", () => this.run.finish(exitCode, byUser)],
      ["The connections to debugpy could not be closed", () => this.debugpys.close()],
      ["The recording could not be closed", () => this.recording.close()],
    ];
    this.ending ??= (async () => {
      clearInterval(this.follower);
      this.singly?.close();
      for (const [failure, work] of steps) {
        try {
          await work();
        } catch (error) {
          problems.report(failure, error);
        }
      }
      editor.ended(exitCode);
    })();
    return this.ending;
  }
}
