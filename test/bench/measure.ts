import { join } from "node:path";
import { pythonFor } from "../../scripts/lib/python.ts";
import { CLI, folder, start } from "../support/cli.ts";

export const JOB = join(import.meta.dirname, "job.py");

/** `npm run bench -- --quick` takes smaller jobs and fewer rounds. */
export const QUICK = process.argv.includes("--quick");

export function quantile(values, share = 0.5) {
  return values.toSorted((a, b) => a - b)[Math.min(values.length - 1, Math.floor(values.length * share))];
}

/** The median, with the middle half of the values. */
export function spread(values, format) {
  return `${format(quantile(values))} (${format(quantile(values, 0.25))} to ${format(quantile(values, 0.75))})`;
}

/** The median, with the least and the most. */
export function range(values, format) {
  return `${format(quantile(values))} (${format(Math.min(...values))} to ${format(Math.max(...values))})`;
}

export const percent = (share) => `${share >= 0 ? "+" : ""}${(100 * share).toFixed(1)}%`;
export const ms = (value) => `${value < 10 ? value.toFixed(1) : Math.round(value)} ms`;
export const megabytes = (bytes) => `${bytes < 1e8 ? (bytes / 1e6).toFixed(1) : Math.round(bytes / 1e6)} MB`;

export async function timed(work) {
  const began = performance.now();
  await work();
  return performance.now() - began;
}

export async function resultOf({ ended }) {
  const { stdout, stderr } = await ended;
  const printed = /^RESULT (.*)/m.exec(stdout);
  if (!printed) throw new Error(stderr);
  return JSON.parse(printed[1]);
}

export function bare(args, options = {}, python = pythonFor("newest")) {
  return start(python, [JOB, ...args], { cwd: folder(), ...options });
}

export function watched(args, out = join(folder(), "run.daskscope"), env = {}) {
  return start(process.execPath, [CLI, "run", "--python", pythonFor("newest"), "--out", out, JOB, ...args], {
    cwd: folder(),
    env: { ...process.env, ...env },
  });
}

/** For Node's `--import`. It makes the process print its peak memory, which `peakIn` reads as bytes. */
export const PRINT_PEAK =
  "data:text/javascript,process.on('exit',()=>console.error('PEAK='+process.resourceUsage().maxRSS))";
export const peakIn = (printed) => 1024 * Number(/PEAK=(\d+)/.exec(printed)[1]);
