import fc from "fast-check";
import { expect, test } from "vitest";
import { Analysis } from "../../extension/analysis/engine/analysis.ts";
import { Breakpoints } from "../../extension/debug/breakpoints/breakpoints.ts";
import { Replay } from "../../extension/debug/replay/replay.ts";
import { taskAt } from "../../extension/model/snapshot.ts";
import { IdMap, Interner } from "../../extension/model/store/hashing.ts";
import { History } from "../../extension/model/store/history.ts";
import { Timeline } from "../../extension/model/store/timeline.ts";
import { canonicalKey, prefixOf, pythonString, pythonTuple } from "../../extension/protocol/keys.ts";
import { Filter } from "../../extension/query/filter.ts";
import { parseFilter } from "../../extension/query/filter-terms.ts";
import { analyse, eventsOf, findingsOf, fixture, on } from "../support/events.ts";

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
        const sorted = rows.toSorted((a, b) => history.compare(a, b));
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

test("an IdMap agrees with a Map through any additions and removals", () => {
  const changes = fc.array(fc.tuple(fc.integer({ min: 1, max: 90 }), fc.nat(2)), {
    maxLength: 400,
    size: "max",
  });
  fc.assert(
    fc.property(changes, (all) => {
      const [ours, theirs] = [new IdMap(), new Map()];
      for (const [key, value] of all) {
        expect(ours.set(key, value)).toBe(theirs.get(key) ?? 0);
        if (value === 0) theirs.delete(key);
        else theirs.set(key, value);
      }
      expect([...ours.keys()].map((key) => [key, ours.get(key)])).toEqual(
        [...theirs].sort(([a], [b]) => a - b),
      );
      expect(ours.size).toBe(theirs.size);
    }),
    { seed: 9, numRuns: 50 },
  );
});

test("300,000 keys, enough for some hashes to be equal, each keep their own id", () => {
  const keys = new Interner();
  const texts = Array.from(
    { length: 300_000 },
    (_, index) => `('é-${(index * 7919).toString(16)}', ${index})`,
  );
  expect(texts.filter((text, index) => keys.id(text) !== index + 1)).toEqual([]);
  expect(texts.filter((text, index) => keys.find(text) !== index + 1)).toEqual([]);
  expect([keys.id(""), keys.find("absent")]).toEqual([0, undefined]);
});

test("keys that differ only in the middle each keep their own id", () => {
  const keys = new Interner();
  const texts = Array.from({ length: 50_000 }, (_, index) => `load-${index}-with-a-long-ending-in-common`);
  expect(texts.filter((text, index) => keys.id(text) !== index + 1)).toEqual([]);
  expect(texts.filter((text, index) => keys.find(text) !== index + 1)).toEqual([]);
});

test("a filter selects from a whole recording what it accepts row by row", async () => {
  const { model } = analyse(await eventsOf(fixture("format-1.daskscope")));
  const { history, timeline, tasks } = model;
  const rows = [...timeline.rows()];
  const terms = fc.oneof(
    fc.constantFrom(
      "worker:0",
      "worker:1",
      "memory",
      "*->released",
      "key:o",
      "key:nothing",
      "stimulus:task-fin",
      "Closed",
    ),
    fc.constantFrom(...tasks.prefixes.texts.slice(1).map((prefix) => `prefix:${prefix}`)),
    fc.constantFrom(...rows.map((row) => `stimulus:${history.stimulusOf(row) || "none"}`)),
  );
  let found = 0;
  fc.assert(
    fc.property(fc.array(terms, { minLength: 1, maxLength: 3 }), (words) => {
      const filter = new Filter(model, parseFilter(model, words.join(" ")));
      const expected = rows.filter(filter.row);
      for (const fewKeys of [0, 1000]) expect([...filter.select(timeline, fewKeys)]).toEqual(expected);
      if (rows.some(filter.row)) found++;
    }),
    { seed: 10, numRuns: 200 },
  );
  expect(found).toBeGreaterThan(50);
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
          states.get(model.keyId(text))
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

test("time paused by the debugger does not count towards a finding", () => {
  const at = (time, type, rest = {}) => on(1, time, type, rest);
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
    at(2, "pause", { reason: "", key: "" }),
    at(500, "resume"),
    at(503.5, "clock"),
  ]);
  expect(findingsOf(analysis)).toEqual([]);
  analysis.events([at(504.1, "clock")]);
  expect(findingsOf(analysis)).toMatchObject([
    { check: "unrunnable-task", start: 1, end: null, message: expect.stringContaining("for 5.1 s") },
  ]);
});

test.each([
  ["a stall", [1.5], { severity: "warning", end: 10, message: expect.stringContaining("not run for 8.5 s") }],
  ["no stall", [2, 3, 4, 5, 6, 7, 8, 9], { severity: "info" }],
])("pulses that arrive late show %s", (_, late, expected) => {
  const pulse = (time) => ({ type: "memory", time, node: 1, process: 1, managed: 0, spilled: 0 });
  const clock = (time) => ({ type: "clock", time, node: 0 });
  const analysis = analyse([
    on(1, 0, "node", { role: "scheduler" }),
    pulse(1),
    ...[1, 2, 3, 4, 5, 6, 7, 8, 9].map(clock),
    ...late.map(pulse),
    clock(10),
    ...[10, 11, 12].flatMap((time) => [pulse(time), clock(time + 0.5)]),
  ]);
  expect(findingsOf(analysis)).toMatchObject([{ check: "loop-stalled", ...expected }]);
});

test.each([
  ["at last gets it is not deadlocked", false],
  ["then waits for it again is", true],
])("a task that waits long for a lock and %s", (_, again) => {
  const worker = { address: "tcp://w:1", name: "w", serverId: "w", threads: 2 };
  const waits = { key: "b", frames: [], wait: { kind: "lock", name: "turn", keys: [], any: false } };
  const lock = (time, key, acquired) => on(2, time, "lock", { key, name: "turn", acquired, leases: 1 });
  const analysis = analyse([
    on(1, 0, "node", { role: "scheduler" }),
    on(2, 0, "node", { role: "worker", ...worker }),
    on(1, 0, "worker-joined", { worker: 1, ...worker, status: "running", registered: true }),
    ...["a", "b"].map((key, thread) => on(2, 1, "run-start", { key, thread: thread + 1 })),
    lock(1, "a", true),
    on(2, 2, "activity", waits),
    lock(10, "a", false),
    lock(10.6, "b", true),
    ...(again ? [on(2, 11, "activity", waits), on(0, 17, "clock")] : []),
  ]);
  expect(findingsOf(analysis).map(({ check }) => check)).toEqual(again ? ["wait-deadlock"] : []);
});

test("findings are the same however the events are split into batches, and appear within 7 s", async () => {
  const events = await eventsOf(fixture("format-1.daskscope"));
  const single = new Analysis();
  let reportedAt;
  for (const event of events) {
    single.events([event]);
    if (findingsOf(single).some(({ check }) => check === "unrunnable-task")) reportedAt ??= single.model.now;
  }
  expect(findingsOf(single)).toEqual(findingsOf(analyse(events)));
  const delay = reportedAt - findingsOf(single).find(({ check }) => check === "unrunnable-task").start;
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
