/** What watching costs a real cluster. */
import { join } from "node:path";
import { dashboardPython } from "../../scripts/lib/python.ts";
import { ROOT } from "../../scripts/lib/steps.ts";
import { launchBrowser } from "../support/editor.ts";
import { bare, megabytes, percent, quantile, resultOf, spread, watched } from "./measure.ts";

const JOB = ["trivial", "20000"];
const PAIRS = Number(process.env.DASKSCOPE_BENCH_PAIRS ?? 9);
const RIVAL_RUNS = 3;

async function withDashboard() {
  const run = bare([...JOB, "dashboard"], {}, dashboardPython());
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
  const rival = async (run) => {
    const shares = [];
    while (shares.length < Math.min(PAIRS, RIVAL_RUNS)) shares.push((await run()).cpu / usual("cpu") - 1);
    return percent(quantile(shares));
  };
  const rivals = `validate=True ${await rival(() => resultOf(bare([...JOB, "validate"])))}; an open dashboard ${await rival(withDashboard)}`;
  yield [
    "CPU added to the cluster's processes, 20,000 trivial tasks",
    "3%",
    spread(added("cpu"), percent),
    `bare ${usual("cpu").toFixed(1)} s; ${rivals}`,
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
