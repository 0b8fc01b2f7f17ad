import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pythonFor } from "../../scripts/lib/python.ts";
import { ROOT } from "../../scripts/lib/steps.ts";

export const CLI = join(ROOT, "dist", "cli.js");

export const example = (name) => join(ROOT, "extension", "examples", `${name}.py`);
export const scenario = (name) => join(ROOT, "test", "cluster", "scenarios", `${name}.py`);

/** A new folder, whose name has a space and an accent in it as users' folders do. */
export function folder() {
  return mkdtempSync(join(process.env.DASKSCOPE_TEST_FOLDER ?? tmpdir(), "dâsk test-"));
}

export function write(name, content, where = folder()) {
  writeFileSync(join(where, name), content);
  return join(where, name);
}

export function start(program, args, options = {}) {
  const child = spawn(program, args, options);
  const seen = { stdout: "", stderr: "" };
  // Each call of `printed` adds a listener.
  for (const name of ["stdout", "stderr"])
    child[name]
      .setMaxListeners(0)
      .setEncoding("utf8")
      .on("data", (text) => {
        seen[name] += text;
      });
  const ended = once(child, "close").then(([code]) => ({ ...seen, code }));
  const printed = (pattern) =>
    new Promise((resolve, reject) => {
      const look = () => {
        const found = (seen.stdout + seen.stderr).match(pattern);
        if (found) resolve(found);
      };
      child.stdout.on("data", look);
      child.stderr.on("data", look);
      look();
      ended.then(() =>
        reject(new Error(`It ended without printing ${pattern}:\n${seen.stdout}${seen.stderr}`)),
      );
    });
  return { child, ended, printed };
}

/** A run that hangs is ended once its test has timed out, so that its cluster does not slow the others. */
export const SCRIPT_TIMEOUT = 155_000;

export function daskscope(args, options = {}) {
  return start(process.execPath, [CLI, ...args], { timeout: SCRIPT_TIMEOUT, ...options }).ended;
}

const IN_PTY = "import os, pty, sys; sys.exit(os.waitstatus_to_exitcode(pty.spawn(sys.argv[1:])))";

/** Starts a command on a terminal of its own. All that it prints is in `stdout`, and `stdin` is its keyboard. */
export function inTerminal(command, { env = {}, cwd = folder() } = {}) {
  return start(pythonFor("newest"), ["-c", IN_PTY, ...command], {
    cwd,
    timeout: SCRIPT_TIMEOUT,
    env: { ...process.env, NO_COLOR: undefined, TERM: "xterm", ...env },
  });
}

export const startInTerminal = (args, options) => inTerminal([process.execPath, CLI, ...args], options);

async function jsonIn(env, args) {
  const { stdout, stderr, code } = await daskscope([...args, "--json"], { env: { ...process.env, ...env } });
  if (code > 1) throw new Error(stderr);
  return JSON.parse(stdout);
}

export const json = (...args) => jsonIn({}, args);

/** From the file itself, and not from the index that a run made of what it saw live. */
const jsonOfFile = (...args) => jsonIn({ DASKSCOPE_INDEX: "off" }, args);

/** Runs a script under `daskscope run`, and checks its recording. */
export async function record(
  script,
  { release = "newest", args = [], options = [], judging = [], env = {}, timeout = SCRIPT_TIMEOUT } = {},
) {
  const cwd = folder();
  const file = join(cwd, "run.daskscope");
  const command = [
    "run",
    "--python",
    pythonFor(release),
    "--out",
    file,
    ...options,
    ...judging,
    ...[script].flat(),
    ...args,
  ];
  const ran = await daskscope(command, { cwd, timeout, env: { ...process.env, ...env } });
  const { summary, findings } = await jsonOfFile("check", file, ...judging);
  const faults = findings.filter(({ severity }) => severity !== "info");
  const why = async (key) => (await jsonOfFile("why", file, key, ...judging)).chain;
  return {
    ...ran,
    cwd,
    file,
    summary,
    findings,
    faults,
    why,
    of: (check) => findings.filter((finding) => finding.check === check),
  };
}

export function isAlive(pid) {
  try {
    process.kill(pid, 0);
    return process.platform !== "linux" || !/^\d+ \(.*\) Z/.test(readFileSync(`/proc/${pid}/stat`, "utf8"));
  } catch {
    return false;
  }
}

/** The number of the line that holds `marker`. */
export function lineOf(path, marker = "# submits") {
  const index = readFileSync(path, "utf8")
    .split("\n")
    .findIndex((line) => line.includes(marker));
  if (index < 0) throw new Error(`${path} has no ${marker}`);
  return index + 1;
}
