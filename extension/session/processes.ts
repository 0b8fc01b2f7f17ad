/** Child processes that end, with all their descendants, when asked to or when this process dies. */
import { type ChildProcess, type SpawnOptions, spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { constants } from "node:os";
import { setTimeout as delay } from "node:timers/promises";

export const WINDOWS = process.platform === "win32";
/** How often a group is looked at once its leader has ended, so that its id is forgotten before it is reused. */
const GROUP_POLL_MS = 500;

/**
 * A small process that cleans up after this one. It reads the ids of our process groups, and kills
 * those that remain when its input ends, which happens however this process dies.
 * It outlives a signal to every process of a batch job, and does not let SIGUSR1 open Node's inspector.
 */
const KEEPER = `
const groups = new Set();
for (const signal of ["SIGHUP", "SIGINT", "SIGTERM", "SIGUSR1", "SIGUSR2"]) process.on(signal, () => {});
require("readline").createInterface({ input: process.stdin })
  .on("line", (line) => (line > 0 ? groups.add(+line) : groups.delete(-line)))
  .on("close", () => {
    for (const id of groups) {
      try {
        process.kill(-id, "SIGKILL");
      } catch {} // the group has already ended
    }
    require("fs").rmSync(process.argv[1], { recursive: true, force: true });
  });
`;

/** Signals a child's whole group, and tells whether any of it was left. */
function signalGroup(pid: number, signal: NodeJS.Signals | 0): boolean {
  try {
    return process.kill(-pid, signal);
  } catch (error) {
    // No such group; or, on macOS, only its zombies are left.
    if (["ESRCH", "EPERM"].includes((error as NodeJS.ErrnoException).code ?? "")) return false;
    throw error;
  }
}

const isRunning = (child: ChildProcess) => child.exitCode === null && child.signalCode === null;

/**
 * Windows has no groups, and reuses a pid at once. It cannot while Node holds the process's handle,
 * which Node does until it has reported the exit.
 */
export function killTree(child: ChildProcess): void {
  if (!isRunning(child)) return;
  spawnSync("taskkill", ["/PID", String(child.pid), "/T", "/F"], { windowsHide: true });
  child.kill(); // in case there is no taskkill
}

/** A child's exit status as a shell would give it. */
export async function exitCodeOf(child: ChildProcess): Promise<number> {
  if (isRunning(child)) await once(child, "exit");
  return child.exitCode ?? 128 + constants.signals[child.signalCode ?? "SIGKILL"];
}

export class Processes {
  private readonly groups = new Set<number>();
  /** On Windows, where the system itself ends them if this process dies. */
  private readonly trees: ChildProcess[] = [];
  private keeper: ChildProcess | undefined;

  /** The keeper also removes `scratch`. */
  constructor(private readonly scratch: string) {}

  /** From now on, `scratch` is removed even if this process is killed. */
  keep(): void {
    this.keeper ??= this.startKeeper();
  }

  async start(program: string, args: string[], options: SpawnOptions): Promise<ChildProcess> {
    this.keep();
    const child = spawn(program, args, { ...options, detached: !WINDOWS, windowsHide: true });
    const { pid } = child;
    if (WINDOWS && pid !== undefined) this.trees.push(child);
    else if (pid !== undefined) {
      this.groups.add(pid);
      this.keeper?.stdin?.write(`${pid}\n`);
      child.once("exit", () => this.forgetOnceEmpty(pid));
    }
    await once(child, "spawn");
    return child;
  }

  /** Asks every process to end, and kills those that have not within `seconds`. */
  async end(seconds: number): Promise<void> {
    for (const child of this.trees.splice(0)) killTree(child);
    const deadline = Date.now() + seconds * 1000;
    const remaining = (signal: NodeJS.Signals | 0) =>
      [...this.groups].filter((id) => signalGroup(id, signal));
    remaining("SIGTERM");
    while (Date.now() < deadline && remaining(0).length > 0) await delay(25);
    remaining("SIGKILL");
    for (const id of this.groups) this.forget(id);
  }

  dispose(): void {
    this.keeper?.stdin?.end();
  }

  private forget(id: number): void {
    if (this.groups.delete(id)) this.keeper?.stdin?.write(`${-id}\n`);
  }

  private forgetOnceEmpty(id: number): void {
    if (!this.groups.has(id) || !signalGroup(id, 0)) this.forget(id);
    else setTimeout(() => this.forgetOnceEmpty(id), GROUP_POLL_MS).unref();
  }

  private startKeeper(): ChildProcess {
    const keeper = spawn(process.execPath, ["-e", KEEPER, this.scratch], {
      detached: true,
      windowsHide: true,
      stdio: ["pipe", "ignore", "ignore"],
      env: { ...process.env, ELECTRON_RUN_AS_NODE: "1" },
    });
    // Without the keeper, `end` still ends every group.
    for (const part of [keeper, keeper.stdin]) part.on("error", () => undefined);
    keeper.unref();
    return keeper;
  }
}
