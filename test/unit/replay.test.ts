/** Replay, through `daskscope dap`, on real recordings. */
import { test as base, expect } from "vitest";
import { Dap } from "../support/dap.ts";
import { fixture } from "../support/events.ts";

const test = base.extend({
  // biome-ignore lint/correctness/noEmptyPattern: Vitest reads the pattern to learn a fixture's needs
  dap: async ({}, use) => {
    const dap = new Dap({ PATH: "" }); // no Python can be found
    dap.after = async (motion) => (await dap.request(motion, { threadId: 1 })) && dap.stop();
    await use(dap);
    await dap.close();
  },
});
const recording = fixture("format-1.daskscope");

test("a replay opens on the faulty line, from stored source and locals, and steps back from it", async ({
  dap,
}) => {
  await dap.start({ recording });
  const { top, reason } = await dap.stop();
  expect([reason, top.name, top.source.name, top.source.path]).toEqual([
    "exception",
    "_transition",
    "worker_state_machine.py",
    undefined,
  ]);
  const { content } = await dap.request("source", { sourceReference: top.source.sourceReference });
  expect(content.split("\n")[top.line - 1]).toContain("raise InvalidTransition");
  expect([(await dap.variables(top, "Locals")).start, await dap.evaluate(top, "finish")]).toEqual([
    "'memory'",
    "'long-running'",
  ]);

  const before = await dap.after("stepBack");
  expect((await dap.variables(before.top, "Cluster")).transition).toBe("k: memory → released");
  expect((await dap.after("next")).top.line).toBe(top.line);
  expect((await dap.after("continue")).top.source.name).toBe("scheduler.py");
  expect((await dap.after("continue")).description).toBe("End of the recording");
  expect((await dap.after("reverseContinue")).top.source.name).toBe("scheduler.py");
});

test("a replay honours filters, hit counts and log points in both directions", async ({ dap }) => {
  const states = [
    { name: "processing -> memory prefix=load", hitCondition: "%2" },
    { name: "* -> no-worker", condition: 'log="{key} is {to}"' },
  ];
  await dap.start(
    { recording },
    { filters: [{ filterId: "task-error", condition: "worker=nobody" }], states },
  );
  const [first, second] = [await dap.stop(), await dap.after("continue")];
  expect(first.description).not.toBe(second.description);
  expect((await dap.after("reverseContinue")).description).toBe(first.description);
  await dap.after("continue");
  expect((await dap.after("continue")).description).toBe("End of the recording");
  expect(dap.output).toBe("train is no-worker\nEnd of the recording.\n");
  await dap.request("setFunctionBreakpoints", { breakpoints: [] });
  await dap.request("setExceptionBreakpoints", { filters: ["task-error"] });
  expect((await dap.after("reverseContinue")).description).toMatch(/the task raised: ValueError/);
});
