/** Starts what a launch or attach configuration names, and tells when it is over. */
import type { ChildProcess } from "node:child_process";
import { basename, resolve } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { type Configuration, RERUN_MODULE } from "../../protocol/session.ts";
import { type AttachedCluster, attachCluster } from "../../session/attach.ts";
import { type LaunchedCluster, launchCluster } from "../../session/launch.ts";
import { resolveRunOptions } from "../../session/options.ts";
import { exitCodeOf, WINDOWS } from "../../session/processes.ts";
import type { Run } from "../../session/run.ts";
import type { Script } from "../../session/terminal.ts";
import type { Editor } from "../debuggee.ts";

/**
 * There, VS Code kills the adapter 2 s after Stop, and the recording must be closed by then.
 * A probe that was not taken out in time removes itself.
 */
const WINDOWS_DETACH_MS = 1000;

export function runOptions(config: Configuration): ReturnType<typeof resolveRunOptions> {
  // The editor runs this adapter as Node through its own executable, which is nothing for Python to inherit.
  return resolveRunOptions({
    ...config,
    env: { ELECTRON_RUN_AS_NODE: null, PYTHONUNBUFFERED: "1", ...config.env },
  });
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
      this.attached = attachCluster(run, config, (text) => editor.output(text));
      const cluster = await this.attached;
      const effect = config.stopTasks
        ? "A breakpoint stops its task, and the rest of the cluster runs on."
        : "Breakpoints capture the stack and go on.";
      editor.output(`Attached to ${cluster.address}. ${effect}\n`);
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
      if (!config.program && !config.module)
        return { ended: this.exitOf(exitCodeOf(this.cluster.process), "The cluster") };
    }
    return this.runScript({
      ...config,
      program: config.program && resolve(config.cwd ?? ".", config.program),
    });
  }

  async runScript(config: Configuration): Promise<Script> {
    const { run, editor } = this;
    const { program, module = "", args = [], console = "internalConsole" } = config;
    const { debug, cwd, env } = run.options;
    const name = module === RERUN_MODULE ? "The task" : basename(program ?? module);
    const command = [...(program ? [program] : ["-m", module]), ...args.map(String)];
    // Without the debugger, `breakpoint()` would start pdb, which no worker can serve.
    const own: Record<string, string> = debug
      ? { DASKSCOPE_DEBUGGED_MAIN: "1" }
      : { PYTHONBREAKPOINT: env.PYTHONBREAKPOINT ?? "0" };
    if (console === "internalConsole") {
      const script = await run.spawn(command, ["ignore", "pipe", "pipe"], own);
      this.relay(script);
      return { ended: this.exitOf(exitCodeOf(script), name) };
    }
    const kind = console === "integratedTerminal" ? "integrated" : "external";
    const { ended, release } = await run.spawnInTerminal(command, { ...config.env, ...own }, (line) =>
      editor.runInTerminal({ kind, title: `Dask: ${name}`, cwd, args: line }),
    );
    return { ended: this.exitOf(ended, name, "The terminal"), release };
  }

  /** Leaves an attached cluster as it was found. If attaching failed, `start` has said so. */
  async detach(): Promise<void> {
    const detached = this.attached?.then(
      (cluster) => cluster.detach(),
      () => undefined,
    );
    await (WINDOWS && detached ? Promise.race([detached, delay(WINDOWS_DETACH_MS)]) : detached);
  }

  /** Tells the user of a failure, unless the session is what ended the process. */
  private async exitOf(ended: Promise<number>, name: string, output = "The Debug Console"): Promise<number> {
    const code = await ended;
    if (code !== 0 && !this.run.finishing)
      this.editor.tell("dask/problem", {
        text: `${name} ended with exit code ${code}. ${output} has its output, and what was recorded is kept.`,
      });
    return code;
  }

  private relay(child: ChildProcess): void {
    child.stdout?.setEncoding("utf8").on("data", (text: string) => this.editor.output(text, "stdout"));
    child.stderr?.setEncoding("utf8").on("data", (text: string) => this.editor.output(text, "stderr"));
  }
}
