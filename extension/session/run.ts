/** One recording session: its collector, its file and the processes that it started. */
import type { ChildProcess, StdioOptions } from "node:child_process";
import { rmSync } from "node:fs";
import { delimiter } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import type { Event, Header, Own } from "../protocol/events.ts";
import { VERSION } from "../protocol/product.ts";
import type { ArgumentsOf, Command } from "../protocol/schema/commands.ts";
import { Collector } from "./collector.ts";
import { type Inheritance, startInForeground } from "./foreground.ts";
import { type Probe, ProbeGone } from "./probe.ts";
import { Processes } from "./processes.ts";
import { PIPED_TEXT, type Python } from "./python.ts";
import { Recorder, type RecorderOptions } from "./recorder.ts";
import { makeScratch } from "./scratch.ts";
import { TerminalScripts } from "./terminal.ts";

/** With the probe's 50 ms, this gets an event to the screen well within 250 ms. */
const FLUSH_MS = 60;
const CLOCK_MS = 500;
/** How long processes have to end by themselves. VS Code allows 2 s for all of Stop, and then kills the adapter. */
const GRACE_SECONDS = { ended: 3, stopped: 1 };

/** What every probe is told. */
export type ProbeConfiguration = Omit<ArgumentsOf<"configure">, "ready">;

/** How one probe took a command. It has an error if it failed, ended, or did not reply in time. */
export interface Answer {
  probe: Probe;
  error?: Error;
}

export interface RunOptions extends RecorderOptions {
  python: Python;
  /** The folder that has `sitecustomize.py`. */
  probeFolder: string;
  cwd: string;
  env: NodeJS.ProcessEnv;
  title: string;
  source: Header["source"];
  /** Whether the stacks of faults keep their locals. */
  locals: boolean;
  /** Makes each process wait to be configured, which `prepare` can delay. */
  debug?: { prepare(probe: Probe): Promise<void> };
}

export class Run {
  readonly collector: Collector;
  /** The launched cluster's address, which a bare `Client()` is sent to. */
  scheduler = "";
  port = 0;
  /** A private folder, which is removed with the run. */
  readonly scratch = makeScratch();
  private readonly processes = new Processes(this.scratch);
  readonly recorder: Recorder;
  private readonly timers: NodeJS.Timeout[] = [];
  private configuration: ProbeConfiguration = { kinds: [], transitions: [], paused: false };
  private readonly prepared = new WeakSet<Probe>();
  private inForeground = false;
  private readonly terminals = new TerminalScripts(this);
  finishing: Promise<void> | undefined;
  /** The pids of the watched processes that outlived a script in the foreground. */
  survivors: number[] = [];

  static async start(options: RunOptions): Promise<Run> {
    const run = new Run(options);
    run.port = await run.collector.listen();
    return run;
  }

  private constructor(readonly options: RunOptions) {
    const collector = new Collector(this.scratch);
    this.collector = collector;
    const { title, source } = options;
    const header = { started: collector.started, title, source, producer: `daskscope ${VERSION}` };
    try {
      this.recorder = new Recorder(header, options);
    } catch (error) {
      rmSync(this.scratch, { recursive: true, force: true });
      throw error;
    }
    collector.on("event", (event) => this.recorder.add(event));
    collector.on("problem", (problem) => options.warn(problem));
    collector.on("connected", (probe) => void this.welcome(probe));
    this.timers.push(
      setInterval(() => this.flush(), FLUSH_MS),
      setInterval(() => {
        collector.tick(); // first, since it takes in what happened while this process was suspended
        this.record({ type: "clock" });
      }, CLOCK_MS),
    );
  }

  /** Whether the debugger has paused the cluster. */
  get paused(): boolean {
    return this.configuration.paused;
  }

  flush(): void {
    this.recorder.flush();
  }

  /** Adds an event of the collector's own. */
  record(event: Own): void {
    this.collector.record({ ...event, time: this.collector.now(), node: 0 } as Event);
  }

  /** What a process needs in its environment to be watched. */
  probeEnvironment(inherited = this.options.env.PYTHONPATH): Record<string, string> {
    const { probeFolder, locals, debug } = this.options;
    const { port, scratch, scheduler } = this;
    const settings = { port, token: this.collector.token, scratch, scheduler, locals, debug: Boolean(debug) };
    return {
      PYTHONPATH: inherited ? probeFolder + delimiter + inherited : probeFolder,
      DASKSCOPE_PROBE: JSON.stringify(settings),
    };
  }

  /** Starts Python under the probe. It ends with the run, and what it prints is UTF-8. */
  spawn(args: string[], stdio: StdioOptions, env: NodeJS.ProcessEnv = {}): Promise<ChildProcess> {
    const { python, cwd } = this.options;
    return this.processes.start(python.executable, args, {
      cwd,
      stdio,
      env: { ...this.options.env, ...PIPED_TEXT, ...this.probeEnvironment(), ...env },
    });
  }

  /** Starts Python under the probe, and otherwise as the user's shell would have. The run never ends it. */
  spawnInForeground(args: string[], inheritance: Inheritance): Promise<ChildProcess> {
    const { python, cwd, env } = this.options;
    this.processes.keep();
    this.inForeground = true;
    const options = { cwd, env: { ...env, ...this.probeEnvironment() } };
    return startInForeground(python.executable, args, options, inheritance);
  }

  /** Starts Python under the probe in a terminal, which `open` has the editor make. It ends with the run. */
  spawnInTerminal(
    args: string[],
    env: Record<string, string | null>,
    open: (command: string[]) => Promise<unknown>,
  ) {
    this.processes.keep();
    return this.terminals.start(args, { ...env, ...this.probeEnvironment() }, open);
  }

  /** Calls every probe, and waits at most `seconds` for their replies. */
  async callAll<C extends Command>(op: C, args: ArgumentsOf<C>, seconds: number): Promise<Answer[]> {
    return this.within(seconds, (probe) => probe.call(op, args));
  }

  /** A probe that refuses is reported to the user, even if its reply comes too late for the answers. */
  configure(changes: Partial<ProbeConfiguration>): Promise<Answer[]> {
    this.configuration = { ...this.configuration, ...changes };
    return this.within(1, (probe) => this.configureOne(probe, false));
  }

  /** Ends what is still running, then the recording. `stopped` says that the user asked. */
  finish(exitCode: number | null, stopped = false): Promise<void> {
    this.finishing ??= (async () => {
      if (stopped) this.record({ type: "stopping" });
      await this.callAll("ping", {}, 0.5);
      if (!stopped) this.record({ type: "stopping" });
      this.terminals.end();
      await this.processes.end(this.paused ? 0 : GRACE_SECONDS[stopped ? "stopped" : "ended"]);
      if (this.inForeground) await this.awaitWorkers();
      // A script that runs in a terminal is not ours to end; its probe finds that we have gone.
      await this.collector.close(0.5);
      for (const timer of this.timers) clearInterval(timer);
      this.record({ type: "end", exitCode });
      // After a script that succeeded, an earlier recording would be taken for this one's.
      if (exitCode === 0) this.recorder.create();
      this.recorder.close();
      this.processes.dispose();
      rmSync(this.scratch, { recursive: true, force: true });
    })();
    return this.finishing;
  }

  /** The workers of a script that ended without closing them follow it by themselves. */
  private async awaitWorkers(): Promise<void> {
    const deadline = performance.now() + GRACE_SECONDS.ended * 1000;
    while (this.collector.connected().length > 0 && performance.now() < deadline) await delay(25);
    this.survivors = this.collector.connected().map(({ pid }) => pid);
  }

  private async within(seconds: number, call: (probe: Probe) => Promise<unknown>): Promise<Answer[]> {
    let timer: NodeJS.Timeout | undefined;
    const late = new Promise<Error>((resolve) => {
      timer = setTimeout(() => resolve(new Error(`It did not reply within ${seconds} s.`)), seconds * 1000);
    });
    const answers = this.collector.connected().map(async (probe) => {
      const failure = call(probe).then(
        () => undefined,
        (error: Error) => error,
      );
      return { probe, error: await Promise.race([failure, late]) };
    });
    return Promise.all(answers).finally(() => clearTimeout(timer));
  }

  private async configureOne(probe: Probe, ready: boolean): Promise<void> {
    try {
      await probe.call("configure", { ...this.configuration, ready });
    } catch (error) {
      this.warnOf(probe, "may not stop at breakpoints, pause or go on as asked", error);
      throw error;
    }
  }

  private async welcome(probe: Probe): Promise<void> {
    if (!this.prepared.has(probe))
      await this.options.debug
        ?.prepare(probe)
        .catch((error) => this.warnOf(probe, "will not stop at source breakpoints", error));
    this.prepared.add(probe);
    await Promise.allSettled([this.configureOne(probe, true)]); // it has warned of any failure
  }

  private warnOf(probe: Probe, consequence: string, error: unknown): void {
    if (!(error instanceof ProbeGone))
      this.options.warn(`Process ${probe.pid} ${consequence}: ${(error as Error).message}`);
  }
}
