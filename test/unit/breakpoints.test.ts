/** The language of state breakpoints and conditions, and what it matches. */
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { matcherOf } from "../../extension/common/patterns.ts";
import { Breakpoints } from "../../extension/debug/breakpoints/breakpoints.ts";
import { parseBreakpoint, parseHits } from "../../extension/debug/breakpoints/conditions.ts";
import { corpusFile } from "../support/corpus.ts";
import { analyse, analysisOf, on } from "../support/events.ts";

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

describe("worker=", () => {
  /** Each name is had by two workers in turn, which are numbered from 1 in this order. */
  const NAMES = ["0", "0", "alice", "alice"];
  const left = NAMES.map((_, index) => on(1, index + 1.5, "worker-left", { worker: index + 1 }));
  const { model } = analyse([
    on(1, 0, "node", { role: "scheduler" }),
    ...NAMES.flatMap((name, index) => [
      on(1, index + 1, "worker-joined", {
        worker: index + 1,
        name,
        address: `tcp://h:${index + 1}`,
        registered: true,
      }),
      left[index],
    ]),
  ]);
  for (const worker of model.roster.incarnations)
    Object.defineProperty(worker, "label", { value: "displayed" });

  test.each([
    ["0", [1, 2]],
    ["alice", [3, 4]],
    ["tcp://h:2", [2]],
    ["tcp://h:*", [1, 2, 3, 4]],
    ['"worker 0"', [1]],
    ['"worker 0 #2"', [2]],
    ["worker*", [1, 2]],
    ['"alice #2"', [4]],
    ["alice#2", [4]],
    ["alice#1", [3]],
    ["*#2", [2, 4]],
    ["ali", []],
    ["displayed", []],
  ])("%s matches workers %j, whatever they are displayed as", (typed, workers) => {
    const breakpoints = new Breakpoints();
    breakpoints.setStates([{ name: `worker left worker=${typed}` }]);
    const hits = left.filter((event) => breakpoints.matching(model, event).length > 0);
    expect(hits.map(({ worker }) => worker)).toEqual(workers);
  });
});

test("a condition on a finding sees all of its keys, not only those that it lists", async () => {
  const analysis = await analysisOf(corpusFile("ten_thousand"));
  const [finding] = analysis.findings();
  const unlisted = analysis.model.tasks.keys.texts.findLast((key) => !finding.keys.includes(key));
  const stopsOn = (key) => {
    const breakpoints = new Breakpoints();
    breakpoints.setFilters({ filterOptions: [{ filterId: "any-finding", condition: `key=${key}` }] });
    return breakpoints.forFinding(analysis, finding) !== undefined;
  };
  expect([finding.keys[0], unlisted, "other"].map(stopsOn)).toEqual([true, true, false]);
});

test("a step ends at its own task, even if the key has a star in it", () => {
  const transitions = ["a*", "ab"].map((key) =>
    on(1, 1, "transition", { key, from: "released", to: "waiting" }),
  );
  const { model } = analyse([on(1, 0, "node", { role: "scheduler" }), ...transitions]);
  const breakpoints = new Breakpoints();
  breakpoints.setStep({ key: "a*" });
  expect(transitions.map((event) => breakpoints.forEvent(model, event, () => 1).hit?.reason)).toEqual([
    "step",
    undefined,
  ]);
});
