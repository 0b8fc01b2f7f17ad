/** What the profiler measures on a live cluster, against Dask's own metrics. */
import { test } from "vitest";
import { outcomeIn } from "../corpus/record.ts";
import { json, record, scenario } from "../support/cli.ts";

test("the totals of compute, transfers and spills agree with Dask's own within 5%", async ({ expect }) => {
  const { file, stdout, stderr, summary } = await record(scenario("metered"), { release: "lean" });
  expect(summary.notices, stderr).toEqual([]);
  const dasks = JSON.parse(outcomeIn(stdout));
  const { time, totals } = await json("profile", file);
  const ours = { compute: time.compute, ...totals };
  expect(Object.keys(dasks)).toHaveLength(5);
  for (const [name, amount] of Object.entries(dasks))
    expect(Math.abs(ours[name] / amount - 1), `${name}: ${ours[name]} and ${amount}`).toBeLessThan(0.05);
});
