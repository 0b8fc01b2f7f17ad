/** Child processes that end, with all their descendants, when asked to or when this process dies. */
import { type ChildProcess, type SpawnOptions, spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { constants } from "node:os";
import { setTimeout as delay } from "node:timers/promises";

const WINDOWS = process.platform === "win32";

/**
 * A small process that cleans up after this one. It reads the ids of our process groups, and kills
 * those that remain when its input ends, which happens however this process dies.
 */
const KEEPER = `
const groups = new Set();
require("readline").createInterface({ input: process.stdin })
  .on("line", (line) => (line > 0 ? groups.add(+line) : groups.delete(-line)))
  .on("close", () => {
    for (const id of groups) {
      try {
        if (process.platform !== "win32") process.kill(-id, "SIGKILL");
        else require("child_process").spawnSync("taskkill", ["/PID", id, "/T", "/F"]);
      } catch {} // the group has already ended
    }
    require("fs").rmSync(process.argv[1], { recursive: true, force: true });
  });
`;

/** Signals a child's whole group, and tells whether any of it was left. */
function signalGroup(pid: number, signal: NodeJS.Signals | 0): boolean {
  try {
    if (!WINDOWS) return process.kill(-pid, signal);
    if (signal === 0) return process.kill(pid, 0);
    return spawnSync("taskkill", ["/PID", String(pid), "/T", "/F"]).status === 0;
  } catch (error) {
    // No such group; or, on macOS, only its zombies are left.
    if (["ESRCH", "EPERM"].includes((error as NodeJS.ErrnoException).code ?? "")) return false;
    throw error;
  }
}

/** A child's exit status as a shell would give it. */
export async function exitCodeOf(child: ChildProcess): Promise<number> {
  if (child.exitCode === null && child.signalCode === null) await once(child, "exit");
  return child.exitCode ?? 128 + constants.signals[child.signalCode ?? "SIGKILL"];
}

export class Processes {
  private readonly groups = new Set<number>();
  private keeper: ChildProcess | undefined;

  /** The keeper also removes `scratch`. */
  constructor(private readonly scratch: string) {}

  async start(program: string, args: string[], options: SpawnOptions): Promise<ChildProcess> {
    this.keeper ??= this.startKeeper();
    const child = spawn(program, args, { ...options, detached: !WINDOWS, windowsHide: true });
    if (child.pid !== undefined) {
      this.groups.add(child.pid);
      this.keeper.stdin?.write(`${child.pid}\n`);
    }
    await once(child, "spawn");
    return child;
  }

  /** Asks every process to end, and kills those that have not within `seconds`. */
  async end(seconds: number): Promise<void> {
    const deadline = Date.now() + seconds * 1000;
    const remaining = (signal: NodeJS.Signals | 0) =>
      [...this.groups].filter((id) => signalGroup(id, signal));
    remaining("SIGTERM");
    while (Date.now() < deadline && remaining(0).length > 0) await delay(25);
    remaining("SIGKILL");
    for (const id of this.groups) this.keeper?.stdin?.write(`${-id}\n`);
    this.groups.clear();
  }

  dispose(): void {
    this.keeper?.stdin?.end();
  }

  private startKeeper(): ChildProcess {
    const keeper = spawn(process.execPath, ["-e", KEEPER, this.scratch], {
      detached: true,
      windowsHide: true,
      stdio: ["pipe", "ignore", "ignore"],
      env: { ...process.env, ELECTRON_RUN_AS_NODE: "1" },
    });
    keeper.stdin.on("error", () => undefined); // without the keeper, `end` still ends every group
    keeper.unref();
    return keeper;
  }
}
