/** What the debugger costs a job that it never stops. */
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { debugpyFor, pythonFor } from "../../scripts/lib/python.ts";
import { folder, lineOf, start } from "../support/cli.ts";
import { Dap } from "../support/dap.ts";
import { percent, quantile, resultOf, spread } from "./measure.ts";

const PAIRS = Number(process.env.DASKSCOPE_BENCH_PAIRS ?? 7);
const PROGRAM = join(import.meta.dirname, "debugged.py");
const PYTHONS = { "3.13": "2025.1.0", "3.12": "2024.1.0", "3.11": "newest" };

async function session(config, lines, work) {
  const [dap, cwd] = [new Dap(), folder()];
  try {
    await dap.start({ cwd, out: join(cwd, "run.daskscope"), ...config }, { lines });
    return await work(dap);
  } finally {
    await dap.close();
  }
}

const printedResult = async (dap) => JSON.parse((await dap.printed(/RESULT (.*)\n/))[1]);

/** Runs each way of `ways` in turn, in an order that alternates, and gives the rounds. */
async function interleaved(ways) {
  const rounds = [];
  for (let round = 0; round < PAIRS; round++) {
    const results = {};
    for (const name of round % 2 ? Object.keys(ways).reverse() : Object.keys(ways))
      results[name] = await ways[name]();
    rounds.push(results);
  }
  return rounds;
}

async function attached(python, breakpoints) {
  const job = start(python, [PROGRAM, "wait"], { cwd: folder() });
  const [, address] = await job.printed(/ADDRESS (\S+)\n/);
  return session({ request: "attach", address, python, stopTasks: true }, {}, async (dap) => {
    while ((await dap.threadNames()).length < 2) await delay(100);
    const answer = await dap.request("setBreakpoints", { source: { path: PROGRAM }, breakpoints });
    if (!answer.breakpoints[0].verified) throw new Error(answer.breakpoints[0].message);
    job.child.stdin.write("\n");
    return resultOf(job);
  });
}

async function launched(python, env, breakpoints) {
  return session({ python, env, program: PROGRAM }, { [PROGRAM]: breakpoints }, async (dap) => {
    const result = await printedResult(dap);
    const refused = dap.events.find(({ body }) => body?.breakpoint?.verified === false);
    if (refused) throw new Error(refused.body.breakpoint.message);
    return result;
  });
}

export async function* breakpoints() {
  const points = [{ line: lineOf(PROGRAM, "# breakpoint") }];
  for (const [version, release] of Object.entries(PYTHONS)) {
    const python = pythonFor(release);
    const env = release === "newest" ? {} : { PYTHONPATH: debugpyFor(release) };
    const rounds = await interleaved({
      bare: () => resultOf(start(python, [PROGRAM], { cwd: folder() })),
      F5: () => launched(python, env, points),
      "`stopTasks`": () => attached(python, points),
    });
    for (const way of ["F5", "`stopTasks`"])
      yield [
        `A pure-Python task, with a breakpoint in another function: ${way}, Python ${version}`,
        version === "3.11" ? "" : "10%",
        spread(
          rounds.map((round) => round[way].seconds / round.bare.seconds - 1),
          percent,
        ),
        `bare ${Math.round(1000 * quantile(rounds.map(({ bare }) => bare.seconds)))} ms`,
      ];
  }
}
