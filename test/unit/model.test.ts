import fc from "fast-check";
import { expect, test } from "vitest";
import { Analysis } from "../../extension/checks/analysis.ts";
import { Breakpoints } from "../../extension/debug/breakpoints.ts";
import { Replay } from "../../extension/debug/replay.ts";
import { History } from "../../extension/model/history.ts";
import { canonicalKey, prefixOf, pythonString, pythonTuple } from "../../extension/model/keys.ts";
import { taskAt } from "../../extension/model/snapshot.ts";
import { Timeline } from "../../extension/model/timeline.ts";
import { analyse, eventsOf, fixture } from "../support/events.ts";

test("a timeline is in time order and counts rightly, however rows arrive and whenever it is asked", () => {
  const batches = fc.array(fc.array(fc.tuple(fc.nat(300), fc.nat(3)), { maxLength: 1500, size: "max" }), {
    maxLength: 6,
  });
  fc.assert(
    fc.property(batches, (all) => {
      const history = new History();
      const timeline = new Timeline(history);
      const rows = [];
      all.forEach((batch, index) => {
        for (const [time, kind] of batch)
          rows.push(
            history.add(history.edgeFor("scheduler", "a", `to-${kind}`), time + index * 100, 1, 0, "", 0),
          );
        const sorted = rows.toSorted(history.compare);
        expect(Array.from({ length: timeline.length }, (_, at) => timeline.rowAt(at))).toEqual(sorted);
        const past = sorted.filter((row) => history.timeOf(row) <= 330);
        expect([...timeline.edgeCounts(timeline.positionAt(330))]).toEqual(
          history.edges.map((edge) => past.filter((row) => history.edgeOf(row) === edge).length),
        );
      });
    }),
    { seed: 5, numRuns: 25 },
  );
});

test("a stimulus id comes back exactly", () => {
  const history = new History();
  const stimulus = fc.oneof(fc.string(), fc.stringMatching(/^[a-z-]{0,8}0{0,3}\d{0,12}(\.0{0,2}\d{0,9})?$/));
  fc.assert(
    fc.property(
      stimulus,
      (text) => history.stimulusOf(history.add(history.edges[0], 0, 0, 0, text, 0)) === text,
    ),
    { seed: 6, numRuns: 500 },
  );
});

test("the state reached by stepping back equals the state reached by playing forward", async () => {
  const events = (await eventsOf(fixture("format-1.daskscope"))).sort((a, b) => a.time - b.time);
  const whole = analyse(events);
  const keys = whole.model.tasks.keys.texts.slice(1);
  /** What playing forward keeps as its present state, with no use of the history's search. */
  const played = ({ model }) =>
    keys.map((text) =>
      model.roster.nodes
        .flatMap(({ id, states }) =>
          states.has(model.keyId(text))
            ? `${id} ${model.history.stateOf(states.get(model.keyId(text)))}`
            : [],
        )
        .sort(),
    );
  const lookedBack = ({ model }, row) =>
    keys.map((text) => {
      const { scheduler, state, onWorkers } = taskAt(model, model.keyId(text), { row });
      return [
        ...(scheduler && state !== "forgotten" ? [`${scheduler.id} ${state}`] : []),
        ...[...onWorkers].map(([node, there]) => `${node.id} ${there.state}`),
      ].sort();
    });
  const forward = new Analysis();
  const expected = new Map();
  for (const event of events) {
    forward.events([event]);
    expected.set(forward.model.history.length - 1, played(forward));
  }

  const motions = fc.array(
    fc.constantFrom(
      "next",
      "stepBack",
      "stepBack",
      "stepBack",
      "stepIn",
      "stepOut",
      "continue",
      "reverseContinue",
    ),
    { maxLength: 25 },
  );
  let compared = 0;
  await fc.assert(
    fc.asyncProperty(fc.nat(whole.model.history.length - 2), motions, async (start, moves) => {
      const breakpoints = new Breakpoints();
      breakpoints.setStates([{ name: "* -> memory" }]);
      const replay = new Replay(whole, breakpoints, { stopped() {}, tell() {}, output() {} }, undefined);
      await replay.requests["dask/seek"]({ time: 0, row: start + 1 });
      for (const motion of moves) {
        await replay.move(motion);
        if (!expected.has(replay.row)) continue; // the middle of an event that made several rows
        expect(lookedBack(whole, replay.row)).toEqual(expected.get(replay.row));
        compared++;
      }
    }),
    { seed: 7, numRuns: 60 },
  );
  expect(compared).toBeGreaterThan(200);
});

test("held time does not count towards a finding", () => {
  const at = (time, type, rest = {}) => ({ type, time, node: 1, ...rest });
  const restrictions = JSON.stringify({ workers: [], hosts: [], resources: { GPU: 1 }, loose: false });
  const analysis = analyse([
    at(0, "node", { role: "scheduler" }),
    at(0, "worker-joined", {
      worker: 1,
      address: "tcp://w:1",
      name: "w",
      status: "running",
      registered: true,
    }),
    at(1, "task", { key: "t", prefix: "t", dependencies: [], restrictions }),
    at(1, "transition", { key: "t", from: "waiting", to: "no-worker", stimulus: "s", worker: 0 }),
    at(2, "hold", { reason: "", key: "" }),
    at(500, "release"),
    at(503.5, "clock"),
  ]);
  expect(analysis.findings()).toEqual([]);
  analysis.events([at(504.1, "clock")]);
  expect(analysis.findings()).toMatchObject([
    { check: "unrunnable-task", start: 1, end: null, message: expect.stringContaining("for 5.1 s") },
  ]);
});

test("findings are the same however the events are split into batches, and appear within 7 s", async () => {
  const events = await eventsOf(fixture("format-1.daskscope"));
  const single = new Analysis();
  let reportedAt;
  for (const event of events) {
    single.events([event]);
    if (single.findings().some(({ check }) => check === "unrunnable-task")) reportedAt ??= single.model.now;
  }
  expect(single.findings()).toEqual(analyse(events).findings());
  const delay = reportedAt - single.findings().find(({ check }) => check === "unrunnable-task").start;
  expect([delay >= 5, delay <= 7]).toEqual([true, true]);
});

test.each([
  ["load-3", "load-3"],
  [" ('load', 3) ", "('load', 3)"],
  ['("load",3)', "('load', 3)"],
  ['[ "load" , 3 ]', "('load', 3)"],
  ["(load, 3)", "('load', 3)"],
  ["'load-3'", "load-3"],
  ["\"('load', 3)\"", "('load', 3)"],
  ['["a"]', "('a',)"],
  ['["it\'s", [1, -2.5], "\\u00e9"]', "(\"it's\", (1, -2.5), 'é')"],
  ["(unclosed", "(unclosed"],
])("the pasted key %s is %s", (pasted, key) => expect(canonicalKey(pasted)).toBe(key));

test("a tuple key is the same whether pasted from Python or from JSON", () => {
  fc.assert(
    fc.property(fc.string(), fc.array(fc.integer()), (name, indexes) => {
      const shown = pythonTuple([pythonString(name), ...indexes.map(String)]);
      expect([canonicalKey(shown), canonicalKey(JSON.stringify([name, ...indexes]))]).toEqual([shown, shown]);
    }),
    { seed: 8 },
  );
});

test.each([
  ["x-1", "x"],
  ["hello-world-1", "hello-world"],
  ["('load-abcdefab', 3)", "load"],
  ["ae05086432ca935f6eba409a8ecd4896", "data"],
])("the prefix of %s is %s", (key, prefix) => expect(prefixOf(key)).toBe(prefix));
