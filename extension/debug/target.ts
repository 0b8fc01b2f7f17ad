/** Starts what a launch or attach configuration names, and tells when it is over. */
import type { ChildProcess } from "node:child_process";
import { existsSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, dirname, join, resolve } from "node:path";
import type { Configuration } from "../protocol/session.ts";
import { type AttachedCluster, attachCluster } from "../session/attach.ts";
import { privatePythons, probeFolder } from "../session/installation.ts";
import { type LaunchedCluster, launchCluster } from "../session/launch.ts";
import { exitCodeOf } from "../session/processes.ts";
import { choosePython, LaunchError } from "../session/python.ts";
import type { Run } from "../session/run.ts";
import { type RunOptions, recordingName } from "../session/run.ts";
import type { Editor } from "./debuggee.ts";

export async function runOptions(config: Configuration): Promise<Omit<RunOptions, "debug" | "warn">> {
  const { program, module, cluster, address, schedulerFile } = config;
  const attaching = config.request === "attach";
  if (attaching && !address && !schedulerFile)
    throw new LaunchError('To attach, give the scheduler\'s "address" or its "schedulerFile".');
  if (!attaching && !program && !module && !cluster)
    throw new LaunchError('Say what to launch: a "program", a "module", a "cluster" or a "recording".');
  if (program && module) throw new LaunchError('Give a "program" or a "module", not both.');
  const cwd = resolve(config.cwd ?? (program ? dirname(program) : "."));
  if (!statSync(cwd, { throwIfNoEntry: false })?.isDirectory())
    throw new LaunchError(`There is no folder ${cwd} to run in. Correct "cwd" or "program".`);
  const script = program && resolve(config.cwd ?? ".", program);
  if (script && !existsSync(script))
    throw new LaunchError(`There is no script ${script}. Correct "program".`);
  // The editor runs this adapter as Node through its own executable, which is nothing for Python to inherit.
  const given = Object.entries({
    ...process.env,
    ELECTRON_RUN_AS_NODE: null,
    PYTHONUNBUFFERED: "1",
    ...config.env,
  });
  const env = Object.fromEntries(given.filter(([, value]) => value !== null)) as NodeJS.ProcessEnv;
  const python = await choosePython(
    config.python,
    [...(config.fallbackPythons ?? []), ...privatePythons()],
    cwd,
    env,
  );
  const title = basename(program ?? module ?? address ?? schedulerFile ?? "cluster");
  const out = config.out
    ? resolve(cwd, config.out)
    : join(config.recordingsFolder ?? tmpdir(), recordingName(title));
  return {
    python,
    probeFolder: probeFolder(),
    cwd,
    env,
    out,
    title,
    source: attaching ? "attach" : "launch",
    locals: config.recordLocals ?? true,
    capMegabytes: config.maxRecordingSize,
  };
}

export class Target {
  cluster: LaunchedCluster | undefined;
  private attached: Promise<AttachedCluster> | undefined;

  constructor(
    private readonly run: Run,
    private readonly editor: Editor,
  ) {}

  /** Settles once it has started, with the promise of its exit code. */
  async start(config: Configuration): Promise<{ ended: Promise<number | null> }> {
    const { run, editor } = this;
    if (config.request === "attach") {
      editor.tell("dask/progress", { text: "Connecting to the scheduler" });
      const { address, schedulerFile } = config;
      this.attached = attachCluster(
        run,
        { address, schedulerFile: schedulerFile && resolve(run.options.cwd, schedulerFile) },
        (text) => editor.output(text),
      );
      const cluster = await this.attached;
      editor.output(`Attached to ${cluster.address}. Breakpoints capture the stack and go on.\n`);
      return { ended: cluster.ended.then(() => null) };
    }
    if (!config.cluster) run.scheduler = config.scheduler ?? "";
    else {
      this.cluster = await launchCluster(
        run,
        config.cluster,
        (launcher) => this.relay(launcher),
        (text) => editor.tell("dask/progress", { text }),
      );
      const { address, dashboard } = this.cluster;
      editor.output(`The scheduler is at ${address}.\n`);
      editor.tell("dask/launched", { address, dashboard, environment: run.probeEnvironment("") });
      if (!config.program && !config.module) return { ended: exitCodeOf(this.cluster.process) };
    }
    return this.runScript({
      ...config,
      program: config.program && resolve(config.cwd ?? ".", config.program),
    });
  }

  async runScript({ program, module = "", args = [] }: Configuration): Promise<{ ended: Promise<number> }> {
    const { run, editor } = this;
    const command = [...(program ? [program] : ["-m", module]), ...args.map(String)];
    const script = await run.spawn(command, ["ignore", "pipe", "pipe"], {
      DASKSCOPE_DEBUGGED_MAIN: run.options.debug ? "1" : undefined,
    });
    this.relay(script);
    const name = basename(program ?? module);
    const ended = exitCodeOf(script).then((code) => {
      if (code !== 0 && !run.finishing)
        editor.tell("dask/problem", {
          text: `${name} ended with exit code ${code}. The Debug Console has its output, and what was recorded is kept.`,
        });
      return code;
    });
    return { ended };
  }

  /** Leaves an attached cluster as it was found. */
  async leave(): Promise<void> {
    await this.attached?.then(
      (cluster) => cluster.detach(),
      () => undefined,
    );
  }

  private relay(child: ChildProcess): void {
    child.stdout?.setEncoding("utf8").on("data", (text: string) => this.editor.output(text, "stdout"));
    child.stderr?.setEncoding("utf8").on("data", (text: string) => this.editor.output(text, "stderr"));
  }
}
