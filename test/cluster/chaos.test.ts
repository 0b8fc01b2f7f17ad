/** A few rounds of `npm run chaos`, and the faults that once lost events in silence. */
import { test } from "vitest";
import { judge } from "../chaos/judge.ts";
import { describePlan, planOf } from "../chaos/plan.ts";
import { play } from "../chaos/round.ts";

const SEEDS = [1, 2, 3];

for (const plan of SEEDS.map(planOf)) {
  test(`the result is right, and the recording is exact or says that it is not: ${describePlan(plan)}`, async ({
    expect,
  }) => {
    expect((await judge(await play(plan))).problems).toEqual([]);
  });
}

test("a job of 1,000 tasks that ends while run is suspended is recorded whole", async ({ expect }) => {
  const faults = [{ target: "collector", action: "suspend", step: 2, after: 0 }];
  expect(await judge(await play({ command: "run", tasks: 1000, faults }))).toMatchObject({
    recording: "exact",
    problems: [],
    summary: { tasks: 1000, complete: true },
  });
});
