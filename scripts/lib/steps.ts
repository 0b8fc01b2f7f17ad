/** Running programs, and remembering which set-up steps are done. */
import { type SpawnSyncOptions, spawnSync } from "node:child_process";
import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { homedir } from "node:os";
import { delimiter, dirname, join } from "node:path";
import { fileURLToPath } from "node:url";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));
export const WINDOWS = process.platform === "win32";

/** Large tools that do not depend on the checkout, so every clone shares them. */
export const CACHE =
  process.env.DASKSCOPE_CACHE ?? join(process.env.XDG_CACHE_HOME ?? join(homedir(), ".cache"), "daskscope");

export class StepFailed extends Error {
  override name = "StepFailed";
}

/** Windows runs anything but an `.exe` through its shell, which splits words at spaces. */
export function spawnArguments(...words: string[]): { program: string; args: string[]; shell: boolean } {
  const shell = WINDOWS && !words[0]?.endsWith(".exe");
  const [program = "", ...args] = words.map((word) => (shell && word.includes(" ") ? `"${word}"` : word));
  return { program, args, shell };
}

export function run(program: string, args: string[], options: SpawnSyncOptions = {}): void {
  const { shell, ...quoted } = spawnArguments(program, ...args);
  const result = spawnSync(quoted.program, quoted.args, { cwd: ROOT, stdio: "inherit", shell, ...options });
  if (result.status !== 0) {
    const cause = result.error?.message ?? `exit ${result.status ?? result.signal}`;
    throw new StepFailed(`Failed (${cause}): ${[program, ...args].join(" ")}`);
  }
}

/** What a program prints, or undefined if it is missing or fails. */
export function output(program: string, args: string[]): string | undefined {
  const shell = program.endsWith(".cmd");
  const result = spawnSync(shell ? `"${program}"` : program, args, { encoding: "utf8", shell });
  return result.status === 0 ? result.stdout.trim() : undefined;
}

export function onPath(...names: string[]): string | undefined {
  const folders = (process.env.PATH ?? "").split(delimiter);
  const endings = WINDOWS ? [".exe", ".cmd"] : [""];
  return names
    .flatMap((name) => folders.flatMap((dir) => endings.map((end) => join(dir, name + end))))
    .find(existsSync);
}

/** Installs Debian's packages, and tells whether it could: that takes root. */
export function installPackages(...names: string[]): boolean {
  if (process.getuid?.() !== 0 || !onPath("apt-get")) return false;
  const env = { ...process.env, DEBIAN_FRONTEND: "noninteractive" };
  run("apt-get", ["update", "-qq"], { env });
  run("apt-get", ["install", "-y", "-qq", "--no-install-recommends", ...names], { env });
  return true;
}

const LOCK_POLL_MILLISECONDS = 200;

/** Whether the process that wrote `lock` has ended without removing it. */
function isAbandoned(lock: string): boolean {
  try {
    // The file is empty for a moment after it is made, and pid 0 is our own group.
    process.kill(Number(readFileSync(lock, "utf8")), 0);
    return false;
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === "ESRCH";
  }
}

/** Runs `work` once no other process is doing so under the same lock. */
function alone(lock: string, work: () => void): void {
  mkdirSync(dirname(lock), { recursive: true });
  for (;;) {
    try {
      writeFileSync(lock, String(process.pid), { flag: "wx" });
      break;
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== "EEXIST") throw error;
    }
    if (isAbandoned(lock)) rmSync(lock, { force: true });
    else Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, LOCK_POLL_MILLISECONDS);
  }
  try {
    work();
  } finally {
    rmSync(lock, { force: true });
  }
}

/** Fills `folder` from nothing, unless an earlier run finished it from the same recipe. */
export function ensureFolder(folder: string, title: string, recipe: unknown, fill: () => void) {
  const stamp = join(folder, ".daskscope-recipe");
  const wanted = JSON.stringify(recipe);
  const isFinished = () => existsSync(stamp) && readFileSync(stamp, "utf8") === wanted;
  if (isFinished()) return;
  // Checkouts share the cache. A second install would empty the folder under the first.
  alone(`${folder}.lock`, () => {
    if (isFinished()) return;
    console.log(`Installing ${title} in ${folder}`);
    rmSync(folder, { recursive: true, force: true });
    mkdirSync(folder, { recursive: true });
    fill();
    writeFileSync(stamp, wanted);
  });
}

export const toolPath = (name: string) => join(ROOT, "node_modules", ".bin", name);

/** Runs a development tool from the checkout's own packages. */
export function tool(name: string, ...args: string[]): void {
  run(toolPath(name), args);
}
