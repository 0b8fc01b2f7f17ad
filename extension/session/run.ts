/** One recording session: its collector, its file and the processes that it started. */
import type { ChildProcess, StdioOptions } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import type { Event, Header } from "../protocol/events.ts";
import { VERSION } from "../protocol/product.ts";
import { systemCause } from "../recording/errors.ts";
import { Writer } from "../recording/format/writer.ts";
import { Collector } from "./collector.ts";
import type { Probe } from "./probe.ts";
import { Processes } from "./processes.ts";
import { LaunchError, type Python } from "./python.ts";
import { DEFAULT_CAP_MB, Thinner } from "./thinning.ts";

/** With the probe's 50 ms, this keeps an event's way to the screen well under 250 ms. */
const FLUSH_MS = 60;
const CLOCK_MS = 500;

/** What every probe is told; see `configure` in `control/configuration.py`. */
export interface ProbeConfiguration {
  kinds: string[];
  transitions: { event: string; from?: string; to?: string; key: string }[];
  held: boolean;
}

export interface RunOptions {
  python: Python;
  /** The folder that holds `sitecustomize.py`. */
  probeFolder: string;
  cwd: string;
  env: NodeJS.ProcessEnv;
  out: string;
  title: string;
  source: Header["source"];
  /** Whether the stacks of faults keep their locals. */
  locals: boolean;
  capMegabytes?: number;
  /** Makes each process wait to be configured, which `prepare` can delay. */
  debug?: { prepare(probe: Probe): Promise<void> };
  warn(message: string): void;
}

type Own = Event extends infer E ? (E extends Event ? Omit<E, "time" | "node"> : never) : never;

export function recordingName(title: string): string {
  const stamp = new Date().toISOString().replace(/[-:Z]/g, "").replace(/[T.]/g, "-");
  return `${title.replace(/\.py$/, "").replace(/[^\p{L}\d_-]+/gu, "-")}-${stamp}.daskscope`;
}

export class Run {
  readonly collector: Collector;
  /** The launched cluster's address, which a bare `Client()` is sent to. */
  scheduler = "";
  port = 0;
  private readonly scratch = mkdtempSync(join(tmpdir(), "daskscope-"));
  private readonly processes = new Processes(this.scratch);
  private readonly writer: Writer;
  private readonly timers: NodeJS.Timeout[] = [];
  private configuration: ProbeConfiguration = { kinds: [], transitions: [], held: false };
  private readonly prepared = new WeakSet<Probe>();
  finishing: Promise<void> | undefined;

  static async start(options: RunOptions): Promise<Run> {
    const run = new Run(options);
    run.port = await run.collector.listen();
    return run;
  }

  private constructor(readonly options: RunOptions) {
    const collector = new Collector(this.scratch);
    this.collector = collector;
    const { out, title, source } = options;
    const header = { started: collector.started, title, source, producer: `daskscope ${VERSION}` };
    const cannotWrite = (error: unknown) => `The recording ${out} cannot be written: ${systemCause(error)}.`;
    try {
      this.writer = new Writer(out, header, (error) =>
        options.warn(`${cannotWrite(error)} The job goes on, and what was recorded is kept.`),
      );
    } catch (error) {
      rmSync(this.scratch, { recursive: true, force: true });
      throw new LaunchError(`${cannotWrite(error)} Choose another place for it.`);
    }
    const thinner = new Thinner(this.writer, (options.capMegabytes ?? DEFAULT_CAP_MB) * 1e6);
    collector.on("event", (event) => thinner.add(event));
    collector.on("connected", (probe) => void this.welcome(probe));
    this.timers.push(
      setInterval(() => this.flush(), FLUSH_MS),
      setInterval(() => {
        this.record({ type: "clock" });
        collector.tick();
      }, CLOCK_MS),
    );
  }

  get held(): boolean {
    return this.configuration.held;
  }

  flush(): void {
    this.writer.flush();
  }

  /** Adds an event of the collector's own. */
  record(event: Own): void {
    this.collector.emit("event", { ...event, time: this.collector.now(), node: 0 } as Event);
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

  /** Starts Python under the probe. */
  spawn(args: string[], stdio: StdioOptions, env: NodeJS.ProcessEnv = {}): Promise<ChildProcess> {
    const { python, cwd } = this.options;
    return this.processes.start(python.executable, args, {
      cwd,
      stdio,
      env: { ...this.options.env, ...this.probeEnvironment(), ...env },
    });
  }

  /** Calls every probe, and waits for those that answer within `seconds`. */
  async callAll(op: string, args: object, seconds: number): Promise<void> {
    const calls = this.collector.connected().map((probe) => probe.call(op, args));
    let timer: NodeJS.Timeout | undefined;
    await Promise.race([
      Promise.allSettled(calls),
      new Promise((resolve) => {
        timer = setTimeout(resolve, seconds * 1000);
      }),
    ]);
    clearTimeout(timer);
  }

  async configure(changes: Partial<ProbeConfiguration>): Promise<void> {
    this.configuration = { ...this.configuration, ...changes };
    await this.callAll("configure", { ...this.configuration, ready: false }, 1);
  }

  /** Ends what is still running, then the recording. `stopped` says that the user asked. */
  finish(exitCode: number | null, stopped = false): Promise<void> {
    this.finishing ??= (async () => {
      if (stopped) this.record({ type: "stopping" });
      await this.callAll("ping", {}, 0.5);
      if (!stopped) this.record({ type: "stopping" });
      await this.processes.end(this.held ? 0 : 3);
      // A script that runs in a terminal is not ours to end; its probe finds that we have gone.
      await this.collector.close(0.5);
      for (const timer of this.timers) clearInterval(timer);
      this.record({ type: "end", exitCode });
      this.writer.close();
      this.processes.dispose();
      rmSync(this.scratch, { recursive: true, force: true });
    })();
    return this.finishing;
  }

  private async welcome(probe: Probe): Promise<void> {
    if (!this.prepared.has(probe)) await this.options.debug?.prepare(probe).catch(() => undefined);
    this.prepared.add(probe);
    probe.send({ op: "configure", args: this.configuration });
  }
}
