/**
 * Compares two ways of running one job. Both run at once on one core, and begin together, so that they
 * share the machine's noise. Everything else, the collector included, is on the other cores.
 */
import { execFileSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { pythonFor } from "../../scripts/lib/python.ts";
import { coversAll } from "../support/attaching.ts";
import { CLI, folder, start } from "../support/cli.ts";
import { Dap } from "../support/dap.ts";
import { startFlight } from "../support/flight.ts";
import { bare, JOB, resultOf, watched } from "./measure.ts";

const CORES = availableParallelism();
const READY = /READY (\S+)\n/;

const ofProcess = (job) => ({ ready: job.printed(READY), result: resultOf(job) });

/** Each starts the job, and gives promises of its being ready and of its result. */
export const WAYS = {
  bare: (args, env) => ofProcess(bare(args, { env: { ...process.env, ...env } })),
  run: (args, env) => ofProcess(watched(args, undefined, env)),
  flight: (args, env) => ofProcess(startFlight([JOB, ...args], { env, timeout: 0 })),
  attach(args, env) {
    const { ready, result } = WAYS.bare(args, env);
    const attaching = ready.then(async ([, address]) => {
      const out = join(folder(), "run.daskscope");
      const { child } = start(process.execPath, [
        CLI,
        "attach",
        address,
        "--python",
        pythonFor("newest"),
        "--out",
        out,
      ]);
      void result.finally(() => child.kill("SIGINT"));
      // Loading the probe into the cluster is no part of the job.
      while (child.exitCode === null && !(await coversAll(out))) await delay(250);
      if (child.exitCode !== null) throw new Error(`Attaching ended with code ${child.exitCode}.`);
    });
    return { ready: attaching, result };
  },
  F5(args, env) {
    const [dap, cwd] = [new Dap(), folder()];
    const config = {
      cwd,
      out: join(cwd, "run.daskscope"),
      python: pythonFor("newest"),
      program: JOB,
      args,
      env,
    };
    const ready = dap.start(config, {}).then(() => dap.printed(READY));
    const printed = ready.then(() => dap.printed(/RESULT (.*)\n/));
    return { ready, result: printed.then(([, text]) => JSON.parse(text)).finally(() => dap.close()) };
  },
};

function keepTo(cores: string): void {
  execFileSync("taskset", ["--all-tasks", "--cpu-list", "--pid", cores, String(process.pid)]);
}

/** The results of `base` and of `other`, for each of `count` pairs. Which one starts first alternates. */
export async function sideBySide(
  base: keyof typeof WAYS,
  other: keyof typeof WAYS,
  args: string[],
  count: number,
) {
  if (CORES < 2) throw new Error("This measurement needs two cores.");
  const pairs = [];
  keepTo(`0-${CORES - 2}`);
  try {
    for (let pair = 0; pair < count; pair++) {
      const barrier = join(folder(), "go");
      const env = { DASKSCOPE_BENCH_BARRIER: barrier, DASKSCOPE_BENCH_CORE: String(CORES - 1) };
      const inTurn = (both) => (pair % 2 ? both.toReversed() : both);
      const sides = inTurn(inTurn([base, other]).map((way) => WAYS[way](args, env)));
      await Promise.all(sides.map(({ ready }) => ready));
      writeFileSync(barrier, "");
      pairs.push(await Promise.all(sides.map(({ result }) => result)));
    }
  } finally {
    keepTo(`0-${CORES - 1}`);
  }
  return pairs;
}

export const cpuAdded = (pairs) => pairs.map(([base, other]) => other.cpu / base.cpu - 1);
