/** What watching costs a real cluster. */
import { join } from "node:path";
import { dashboardPython } from "../../scripts/lib/python.ts";
import { ROOT } from "../../scripts/lib/steps.ts";
import { launchBrowser } from "../support/editor.ts";
import { bare, megabytes, percent, QUICK, quantile, range, resultOf, spread } from "./measure.ts";
import { cpuAdded, sideBySide } from "./side-by-side.ts";

const TASKS = Number(process.env.DASKSCOPE_BENCH_TASKS ?? (QUICK ? 2000 : 20_000));
const PAIRS = Number(process.env.DASKSCOPE_BENCH_PAIRS ?? (QUICK ? 1 : 3));
const TRIVIAL = { args: ["trivial", String(TASKS)], name: `${TASKS.toLocaleString("en-US")} trivial tasks` };
const ARRAY = { args: ["array", String(Math.ceil(TASKS / 100))], name: "an array job with tasks of 100 ms" };
const RIVAL_RUNS = 3;
const RIVAL_TASKS = 5000;
const RIVAL_JOB = ["trivial", String(RIVAL_TASKS)];

async function withDashboard() {
  const run = bare([...RIVAL_JOB, "dashboard"], {}, dashboardPython());
  const [, url] = await run.printed(/DASHBOARD (\S+)\n/);
  const browser = await launchBrowser();
  const page = await browser.newPage();
  await page.goto(url);
  await page.locator("canvas").first().waitFor();
  run.child.stdin.write("\n");
  return resultOf(run).finally(() => browser.close());
}

const BY = { run: "`run`", flight: "the flight recorder", attach: "attaching" };

async function* costs(job, targets) {
  const control = range(cpuAdded(await sideBySide("bare", "bare", job.args, PAIRS)), percent);
  for (const [way, target] of Object.entries(targets)) {
    const pairs = await sideBySide("bare", way, job.args, PAIRS);
    const usual = quantile(pairs.map(([{ cpu }]) => cpu)).toFixed(1);
    const added = range(cpuAdded(pairs), percent);
    yield [`CPU added by ${BY[way]}, ${job.name}`, target, added, `control ${control}; bare ${usual} s`];
    if (job !== TRIVIAL || way !== "run") continue;
    const memory = pairs.map(([base, other]) => other.memory - base.memory);
    const bareMemory = megabytes(quantile(pairs.map(([base]) => base.memory)));
    yield ["Memory added to a worker", "15 MB", range(memory, megabytes), `bare ${bareMemory}`];
  }
}

export const overhead = () => costs(TRIVIAL, { run: "2%", flight: "2%", attach: "4%" });

export const arrays = () => costs(ARRAY, { run: "0.5%", flight: "0.5%" });

export async function* launching() {
  const added = range(cpuAdded(await sideBySide("run", "F5", TRIVIAL.args, PAIRS)), percent);
  yield [`CPU that F5 adds to \`run\`, with no breakpoint, ${TRIVIAL.name}`, "none", added, ""];
}

/** What Dask's own ways of watching cost, on a smaller job of the same kind. */
export async function* rivals() {
  const shares = { "validate=True": [], "an open Bokeh dashboard": [] };
  for (let round = 0; round < RIVAL_RUNS; round++) {
    const { cpu } = await resultOf(bare(RIVAL_JOB));
    shares["validate=True"].push((await resultOf(bare([...RIVAL_JOB, "validate"]))).cpu / cpu - 1);
    shares["an open Bokeh dashboard"].push((await withDashboard()).cpu / cpu - 1);
  }
  for (const [name, added] of Object.entries(shares))
    yield [
      `For comparison: CPU added by ${name}, ${RIVAL_TASKS.toLocaleString("en-US")} tasks`,
      "",
      spread(added, percent),
      "",
    ];
}

export async function* transition() {
  const { seconds } = await resultOf(
    bare(["transition_cost"], { env: { ...process.env, PYTHONPATH: join(ROOT, "extension", "probe") } }),
  );
  yield [
    "Probe cost per scheduler transition",
    "3 µs",
    spread(seconds, (value) => `${(value * 1e6).toFixed(2)} µs`),
    "Dask's own, about 180 µs",
  ];
}
