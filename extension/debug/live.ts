/** A running cluster as one debuggee. */
import { execFile } from "node:child_process";
import { promisify } from "node:util";
import type { DebugProtocol } from "@vscode/debugprotocol";
import { Analysis } from "../analysis/engine/analysis.ts";
import type { Incarnation } from "../model/cluster/nodes.ts";
import type { Configuration } from "../protocol/session.ts";
import { Tail } from "../recording/format/tail.ts";
import { DEFAULT_GRACE_SECONDS, restartPausedWorkers } from "../session/auto-restart.ts";
import type { Probe } from "../session/probe.ts";
import { restartWorker } from "../session/restart-worker.ts";
import { Run } from "../session/run.ts";
import type { Breakpoints } from "./breakpoints.ts";
import type { Debuggee, Editor, Motion, Requests, StackFrame } from "./debuggee.ts";
import { type Debugpy, Debugpys } from "./debugpy.ts";
import { liveExtras, liveObject, pythonFrames } from "./python-frames.ts";
import { EXTRA_THREADS, Stops } from "./stops.ts";
import { capturedFrames, exceptionOf, scopesOf, storyFrames } from "./stored-frames.ts";
import { runOptions, Target } from "./target.ts";

const FOLLOW_MS = 200;
const VALIDATE_SECONDS = 120;

export class Live implements Debuggee {
  /** It is brought up to date only when something asks, so a run that never stops pays nothing for it. */
  private readonly analysis: Analysis;
  private readonly tail: Tail;
  private readonly target: Target;
  private readonly debugpys: Debugpys;
  private readonly stops: Stops;
  private readonly follower: NodeJS.Timeout;
  /** Whether a filter waits for findings, so that the analysis must keep up. */
  private following = false;
  private askedForDebugpy = false;
  private ending: Promise<void> | undefined;

  static async create(config: Configuration, breakpoints: Breakpoints, editor: Editor): Promise<Live> {
    const options = await runOptions(config);
    const debugging = !config.noDebug && options.source === "launch";
    const prepare = async (probe: Probe) => {
      if (live.debugpys.sources.size > 0) await live.debugpys.of(probe);
    };
    const run = await Run.start({
      ...options,
      debug: debugging ? { prepare } : undefined,
      warn: (text) => editor.tell("dask/problem", { text }),
    });
    const live = new Live(run, config, breakpoints, editor);
    editor.output(
      `Recording to ${options.out} with distributed ${options.python.distributed} (${options.python.executable}).\n`,
    );
    return live;
  }

  private constructor(
    private readonly run: Run,
    private readonly config: Configuration,
    private readonly breakpoints: Breakpoints,
    private readonly editor: Editor,
  ) {
    this.analysis = new Analysis(config.checks);
    this.tail = new Tail(run.options.out, this.analysis);
    this.target = new Target(run, editor);
    this.debugpys = new Debugpys({
      probeFolder: run.options.probeFolder,
      folder: config.debugpyFolder ?? "",
      onEvent: (probe, client, event) => this.fromDebugpy(probe, client, event),
      onMissing: (problem) => this.lacksDebugpy(problem),
    });
    const stops = new Stops(run, breakpoints, this.debugpys, editor, () => this.current());
    this.stops = stops;
    const report = (error: Error) => editor.output(`daskscope: ${error.message}\n`);
    run.collector.on("message", (probe, message) => {
      if (message.type !== "stop" && message.type !== "passed") return;
      stops
        .inTurn(() => stops.offered(probe, message))
        .catch((error) => {
          report(error);
          if (message.type === "stop") probe.notify("resume", { stop: message.stop });
        });
    });
    run.collector.on("gone", (probe) => this.ending ?? stops.inTurn(() => stops.lost(probe)).catch(report));
    run.collector.on("event", (event) => {
      if (event.type === "node" && (event.role === "scheduler" || event.role === "worker"))
        editor.thread(event.node, "started");
      else if (event.type === "vanished" || (event.type === "status" && event.status === "closed"))
        editor.thread(event.node, "exited");
    });
    this.analysis.ledger.onNew.push((id) => {
      if (this.following && run.options.debug) stops.inTurn(() => stops.found(id)).catch(report);
    });
    if (config.restartPausedWorkers && config.request !== "attach")
      restartPausedWorkers(this.analysis, run, config.restartGrace, (text) => editor.output(`${text}\n`));
    this.follower = setInterval(
      () => (this.following || config.restartPausedWorkers) && this.current().catch(report),
      FOLLOW_MS,
    );
  }

  readonly requests: Requests = {
    "dask/validate": async () => {
      if (this.run.paused)
        throw new Error("The cluster is held, and a node validates only between its events. Continue first.");
      await this.run.callAll("audit", {}, VALIDATE_SECONDS);
      const { model } = await this.current();
      return {
        nodes: model.roster.nodes.filter(
          ({ role, endedAt }) => (role === "scheduler" || role === "worker") && endedAt === undefined,
        ).length,
      };
    },
    "dask/restartWorker": async (worker) => {
      if (this.run.paused) throw new Error("The cluster is held. Continue first.");
      return restartWorker(
        this.run.collector,
        worker,
        this.config.restartGrace ?? DEFAULT_GRACE_SECONDS,
        false,
      );
    },
    "dask/scale": async ({ workers }) => {
      if (!this.target.cluster)
        throw new Error("Only a cluster that daskscope launched can be scaled from here.");
      await this.target.cluster.probe.call("scale", { workers });
      return {};
    },
    "dask/run": async (script) => {
      const { ended } = await this.target.runScript(script);
      void ended.then((code) => this.editor.output(`${script.program} ended with exit code ${code}.\n`));
      return {};
    },
    "dask/stepTask": async ({ key }) => {
      const chosen = key ?? [...this.stops.all.values()].findLast((stop) => stop.key)?.key;
      if (!chosen) throw new Error("This stop concerns no task. Select one in the inspector.");
      this.editor.continued();
      await this.stepTo({ key: chosen });
      return {};
    },
    "dask/installDebugpy": async () => {
      const { python, env } = this.run.options;
      const args = [
        "-m",
        "pip",
        "install",
        "--quiet",
        "--upgrade",
        "--target",
        this.config.debugpyFolder ?? "",
        "debugpy",
      ];
      await promisify(execFile)(python.executable, args, { env });
      if (this.debugpys.sources.size > 0)
        await Promise.all(this.run.collector.connected().map((probe) => this.debugpys.of(probe)));
      await this.stops.inTurn(() => this.stops.handOver());
      return {};
    },
  };

  async start(): Promise<void> {
    await this.breakpointsChanged();
    this.editor.tell("dask/recording", { path: this.run.options.out, live: true });
    const { ended } = await this.target.start(this.config);
    void ended.then((code) => this.finish(code, false));
  }

  async threads(): Promise<DebugProtocol.Thread[]> {
    const { nodes } = (await this.current()).model.roster;
    const listed = nodes.filter(
      ({ id, role, endedAt }) =>
        ((role === "scheduler" || role === "worker") && endedAt === undefined) || this.stops.all.has(id),
    );
    const extras = [...this.stops.all.values()].filter(({ thread }) => thread >= EXTRA_THREADS);
    const threads = [
      ...listed.map(({ id, label }) => ({ id, name: label })),
      ...extras.map(({ thread, node, key }) => ({
        id: thread,
        name: node ? `${nodes[node]?.label} (${key || "another thread"})` : this.run.options.title,
      })),
    ];
    return threads.length > 0 ? threads : [{ id: EXTRA_THREADS, name: this.run.options.title }];
  }

  async stack(thread: number): Promise<StackFrame[]> {
    const { collector } = this.run;
    const stop = this.stops.all.get(thread);
    const analysis = await this.current();
    const node = analysis.model.roster.nodes[stop?.node ?? thread] ?? analysis.model.roster.node(0);
    const objectOf = ({ ref }: Incarnation) =>
      liveObject(collector, ref?.scheduler ?? 0, { worker: ref?.worker });
    const situation = {
      analysis,
      at: analysis.model.now,
      node,
      event: stop?.event,
      key: stop?.key,
      objectOf,
    };
    const extras = liveExtras(collector, node);
    if (stop?.python && !stop.stepping)
      return pythonFrames(stop.python.client, stop.python.thread, scopesOf(situation, extras));
    return [
      ...capturedFrames(stop?.frames ?? [], situation, extras),
      ...storyFrames(stop?.description || "held between events", situation, extras),
    ];
  }

  exception(thread: number): DebugProtocol.ExceptionInfoResponse["body"] | undefined {
    const stop = this.stops.all.get(thread);
    return stop && exceptionOf(stop.event, stop.description);
  }

  async move(motion: Motion, thread: number): Promise<void> {
    const { stops } = this;
    if (motion === "stepBack" || motion === "reverseContinue")
      throw new Error("A live cluster only goes forwards. Replay its recording to go back.");
    if (!this.run.options.debug)
      throw new Error(
        this.config.request === "attach"
          ? "An attached cluster is never paused."
          : "This run was started without debugging.",
      );
    const stop = stops.all.get(thread);
    if (motion === "continue") await stops.inTurn(() => stops.resume());
    else if (motion === "pause") {
      const node = thread < EXTRA_THREADS ? thread : 0;
      await stops.inTurn(() => stops.pause({ reason: "pause", description: "", node, key: "", frames: [] }));
    } else if (stop?.python && stop.event?.type !== "fault")
      await stops.inTurn(() => stops.step(stop, motion));
    // A frame that has raised cannot go on, and a held node has none, so a step goes to the next transition.
    else await this.stepTo(stop?.key ? { key: stop.key } : { node: stop?.node ?? thread });
  }

  async breakpointsChanged(): Promise<void> {
    if (this.config.noDebug) return;
    if (this.breakpoints.wantsFindings) await this.current(); // what was found before is no reason to stop
    this.following = this.breakpoints.wantsFindings;
    await this.run.configure(this.breakpoints.arming());
  }

  async setSourceBreakpoints(
    path: string,
    points: DebugProtocol.SourceBreakpoint[],
  ): Promise<string | undefined> {
    if (this.config.request === "attach")
      return "Source breakpoints would trace and pause an attached cluster. Use a state breakpoint.";
    if (this.config.noDebug || !/\.pyw?$/.test(path)) return "This is not Python that is being debugged.";
    await this.debugpys.setBreakpoints(this.run.collector.connected(), path, points);
    return undefined;
  }

  end(): Promise<void> {
    return this.finish(null, true);
  }

  private async current(): Promise<Analysis> {
    await Promise.resolve(); // lets the collector finish the batch that it is in
    this.run.flush();
    await this.tail.catchUp();
    return this.analysis;
  }

  private stepTo(target: { key: string } | { node: number }): Promise<void> {
    return this.stops.inTurn(async () => {
      this.breakpoints.setStep(target);
      await this.run.configure(this.breakpoints.arming());
      await this.stops.resume();
    });
  }

  private fromDebugpy(probe: Probe, client: Debugpy, { event, body }: DebugProtocol.Event): void {
    if (event === "stopped")
      this.stops.inTurn(() => this.stops.suspended(probe, client, body)).catch(() => undefined);
    else if (event === "output" && body.category !== "telemetry") this.editor.output(body.output);
  }

  private lacksDebugpy(problem: string | undefined): void {
    if (this.askedForDebugpy) return;
    this.askedForDebugpy = true;
    const python = this.run.options.python.executable;
    this.editor.output(
      `${problem ? `debugpy did not load (${problem})` : `${python} has no debugpy`}, so stops show captured frames, and source breakpoints are not hit.\n`,
    );
    if (!problem) this.editor.tell("dask/needsDebugpy", { python });
  }

  private finish(exitCode: number | null, stopped: boolean): Promise<void> {
    this.ending ??= (async () => {
      clearInterval(this.follower);
      await this.target.leave();
      await this.run.finish(exitCode, stopped);
      this.debugpys.close();
      await this.tail.close();
      this.editor.ended(exitCode);
    })();
    return this.ending;
  }
}
