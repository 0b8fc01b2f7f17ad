/** What watching costs a real cluster. */
import { join } from "node:path";
import { dashboardPython } from "../../scripts/lib/python.ts";
import { ROOT } from "../../scripts/lib/steps.ts";
import { launchBrowser } from "../support/editor.ts";
import { bare, megabytes, percent, quantile, resultOf, spread, watched } from "./measure.ts";

const TASKS = Number(process.env.DASKSCOPE_BENCH_TASKS ?? 20_000);
const JOB = ["trivial", String(TASKS)];
const PAIRS = Number(process.env.DASKSCOPE_BENCH_PAIRS ?? 9);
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

export async function* overhead() {
  const pairs = [];
  for (let pair = 0; pair < PAIRS; pair++) {
    // Which goes first alternates, so that a drift in the machine's speed favours neither.
    const order = pair % 2 ? { watched, bare } : { bare, watched };
    const results = {};
    for (const [name, run] of Object.entries(order)) results[name] = await resultOf(run(JOB));
    pairs.push(results);
  }
  const added = (name) => pairs.map((pair) => pair.watched[name] / pair.bare[name] - 1);
  const usual = (name) => quantile(pairs.map((pair) => pair.bare[name]));
  yield [
    `CPU added to the cluster's processes, ${TASKS.toLocaleString("en-US")} trivial tasks`,
    "3%",
    spread(added("cpu"), percent),
    `bare ${usual("cpu").toFixed(1)} s`,
  ];
  yield [
    "Wall time added, the collector and model included",
    "5%",
    spread(added("wall"), percent),
    `bare ${usual("wall").toFixed(1)} s`,
  ];
  yield [
    "Memory added to a worker",
    "15 MB",
    spread(
      pairs.map((pair) => pair.watched.memory - pair.bare.memory),
      megabytes,
    ),
    `bare ${megabytes(usual("memory"))}`,
  ];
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
