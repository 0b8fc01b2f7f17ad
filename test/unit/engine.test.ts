/** What the engine promises every check, whatever the check looks for. */
import { expect, test } from "vitest";
import { Analysis } from "../../extension/analysis/engine/analysis.ts";
import { CHECKS } from "../../extension/analysis/registry.ts";
import * as query from "../../extension/query/index.ts";
import { plainFinding } from "../../extension/text/findings.ts";
import { plainReason } from "../../extension/text/reasons.ts";
import { bugsDuring } from "../support/bugs.ts";
import { analyse, eventsOf, findingsOf, fixture, on, summaryOf } from "../support/events.ts";

const recorded = await eventsOf(fixture("format-1.daskscope"));
const fail = () => {
  throw new TypeError("broken on purpose");
};
const checkWith = (id, ...detectors) => ({ id, title: id, detectors, describe: fail });

test.each([
  ["as it starts", fail],
  ["on an event", () => ({ transition: fail })],
  ["on an aged row", () => ({ aged: fail })],
  ["on a tick", () => ({ tick: fail })],
])("a check that throws %s costs only itself, and is named", (_, watch) => {
  let analysis;
  const bugs = bugsDuring(() => {
    analysis = new Analysis(undefined, [checkWith("broken", { watch }), ...CHECKS]);
    analysis.events(recorded);
  });
  const whole = analyse(recorded);
  expect(findingsOf(whole).length).toBeGreaterThan(0);
  expect(findingsOf(analysis)).toEqual(findingsOf(whole));
  expect(bugs).toEqual(["the check broken"]);
  expect(summaryOf(analysis)).toEqual({
    ...summaryOf(whole),
    complete: true,
    unseen: [expect.stringContaining("The check broken failed")],
    failedChecks: [{ check: "broken", time: expect.any(Number), error: "TypeError: broken on purpose" }],
    notices: [
      expect.stringMatching(/^The check broken failed at .* may have missed a fault .*broken on purpose/),
    ],
  });
});

test("a check goes on after one odd event, but is stopped if it throws on all", () => {
  const heard = { once: 0, always: 0 };
  const once = checkWith("once", { watch: () => ({ clock: () => heard.once++ === 0 && fail() }) });
  const always = checkWith("always", { watch: () => ({ clock: () => ++heard.always && fail() }) });
  const clocks = Array.from({ length: 500 }, (_, time) => on(0, time, "clock"));
  bugsDuring(() => new Analysis(undefined, [once, always]).events(clocks));
  expect(heard).toEqual({ once: 500, always: 100 });
});

test("a finding whose check cannot word it is still shown", () => {
  const [finding] = analyse(recorded).findings();
  let shown;
  const bugs = bugsDuring(() => {
    shown = plainFinding({ ...finding, facts: null });
  });
  expect(bugs).toEqual([`the wording of the check ${finding.check}`]);
  expect(shown).toMatchObject({
    keys: finding.keys,
    message: expect.stringContaining(`${finding.check} failed`),
  });
});

test.each([
  ["launch", ["any", "pulses", "every-event"]],
  ["attach", ["any", "pulses", "every-event"]],
  ["dump", ["any", "every-event"]],
  ["log", ["any", "lines", "every-event"]],
])("a detector runs on a %s only if that shows what it needs", (source, expected) => {
  const ran = new Set();
  const needing = (need) => ({
    needs: need === "any" ? [] : [need],
    watch: () => ({ tick: () => ran.add(need) }),
  });
  const detectors = ["any", "pulses", "lines", "every-event"].map(needing);
  const analysis = new Analysis(undefined, [checkWith("picky", ...detectors)]);
  analysis.header({ started: 0, title: "", producer: "", source });
  analysis.events([on(0, 1, "end")]);
  expect([...ran]).toEqual(expected);
  ran.clear();
  analysis.events([on(0, 2, "dropped", { count: 1 }), on(0, 3, "end")]);
  expect([...ran]).toEqual(expected.filter((need) => need !== "every-event"));
});

test.each([
  ["names no node", { ...on(1, 1, "clock"), node: -1 }, "there is no node -1"],
  [
    "has restrictions that are not JSON",
    on(1, 1, "task", { key: "t", restrictions: "{" }),
    "restrictions cannot be read",
  ],
])("an event that %s costs only itself, and its cause is given", (_, event, cause) => {
  const analysis = new Analysis();
  analysis.events([event, ...recorded]);
  expect(summaryOf(analysis)).toMatchObject({ complete: false, notices: [expect.stringContaining(cause)] });
  expect(findingsOf(analysis).map(({ check }) => check)).toEqual(
    findingsOf(analyse(recorded)).map(({ check }) => check),
  );
});

test("the checks' causes name other checks, and form no cycle", () => {
  const placed = new Set();
  for (let size = -1; size < placed.size; ) {
    size = placed.size;
    for (const { id, causes = [] } of CHECKS) if (causes.every((cause) => placed.has(cause))) placed.add(id);
  }
  expect(CHECKS.map(({ id }) => id).filter((id) => !placed.has(id))).toEqual([]);
});

test("a finding explains, and is found by, every one of its tasks and not only those that it lists", () => {
  const keys = Array.from({ length: 150 }, (_, index) => `part-${index}`);
  const analysis = analyse([
    on(1, 0, "node", { role: "scheduler" }),
    on(1, 0, "worker-joined", {
      worker: 1,
      address: "tcp://w:1",
      name: "w",
      status: "running",
      registered: true,
    }),
    on(1, 1, "scatter", { keys }),
    ...keys.map((key) => on(1, 1, "replica", { key, worker: 1, added: 1 })),
    on(1, 2, "worker-left", { worker: 1, stimulus: "gone" }),
    ...keys.map((key) => on(1, 2, "replica", { key, worker: 1, added: 0 })),
    ...keys.map((key) => on(1, 2, "transition", { key, from: "memory", to: "forgotten", stimulus: "gone" })),
    on(0, 3, "end"),
  ]);
  const [lost] = findingsOf(analysis);
  expect(lost).toMatchObject({ check: "data-lost", keyCount: 150, keys: keys.slice(0, 100) });
  expect(query.explain(analysis, "part-149", 3).chain.map(plainReason)).toMatchObject([
    { reason: lost.message },
  ]);
  expect(query.findings(analysis, { filter: "part-149" }).total).toBe(1);
});
