import fc from "fast-check";
import { test as base, expect } from "vitest";
import { Breakpoints } from "../../extension/debug/breakpoints/breakpoints.ts";
import { parseBreakpoint, parseHits } from "../../extension/debug/breakpoints/conditions.ts";
import { matcherOf } from "../../extension/debug/breakpoints/patterns.ts";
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

test.each([
  ["processing->erred", { kind: "transition", from: "processing", to: "erred", sides: ["scheduler"] }, {}],
  [
    "* -> memory for load-* on workers",
    { kind: "transition", to: "memory", sides: ["worker"] },
    { key: "load-*", on: "worker" },
  ],
  [
    '* → * key == ("load",3) and worker=w1',
    { kind: "transition", sides: ["scheduler", "worker"] },
    { key: "('load', 3)", worker: "w1" },
  ],
  ["steal of job", { kind: "steal" }, { key: "job" }],
  ["stream closed worker='worker 0'", { kind: "stream" }, { worker: "worker 0" }],
  ["worker leaves", { kind: "worker-left" }, {}],
])("%s is understood", (text, subject, conditions) =>
  expect(parseBreakpoint(text)).toEqual({ subject, conditions }),
);

test.each([
  [{ name: "main" }, /not a state breakpoint/],
  [{ name: "processing -> errd" }, /no transition processing -> errd.*erred/],
  [{ name: "executing -> memory on scheduler" }, /no transition/],
  [{ name: "steal", condition: "__import__('os').system('x')" }, /not understood/],
  [{ name: "worker left key=x" }, /concerns no task/],
  [{ name: "steal", hitCondition: "often" }, /hit count/],
])("%o is unverified, with the reason", (point, reason) => {
  expect(new Breakpoints().setStates([point])).toMatchObject([
    { verified: false, message: expect.stringMatching(reason) },
  ]);
});

test("hit counts", () => {
  const hits = (text) => [1, 2, 3, 4].filter(parseHits(text));
  expect(["", "2", ">=3", "<2", "%2"].map(hits)).toEqual([[1, 2, 3, 4], [2], [3, 4], [1], [2, 4]]);
});

test("a pattern matches as a glob does, and nothing in it is a regular expression", () => {
  const glob = (pattern, text) =>
    pattern[0] === "*"
      ? glob(pattern.slice(1), text) || (text !== "" && glob(pattern, text.slice(1)))
      : pattern === ""
        ? text === ""
        : pattern[0] === text[0] && glob(pattern.slice(1), text.slice(1));
  const word = (letters) => fc.string({ unit: fc.constantFrom(...letters), maxLength: 7 });
  fc.assert(
    fc.property(
      word("a1.(**"),
      word("a1.("),
      (pattern, text) => matcherOf(pattern)(text) === glob(pattern, text),
    ),
    { seed: 9, numRuns: 3000 },
  );
});
