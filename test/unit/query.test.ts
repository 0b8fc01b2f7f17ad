/** The query layer, on real recordings. */
import { join } from "node:path";
import { runInNewContext } from "node:vm";
import { build } from "esbuild";
import { beforeAll, expect, test } from "vitest";
import * as query from "../../extension/query/index.ts";
import { loadFiles } from "../../extension/session/sources.ts";
import { ROOT } from "../../scripts/lib/steps.ts";
import { eventsOf, fixture } from "../support/events.ts";

const FILE = fixture("format-1.daskscope");
const WHOLE = { from: 0, to: 12 };
/** `train` has had no worker for some seconds, and `report` waits on it. */
const STUCK = 8;
let tour;

beforeAll(async () => {
  tour = await loadFiles([FILE]);
});

test("it bundles for a browser, and answers the same with no Node API and no clock", async () => {
  const { outputFiles } = await build({
    entryPoints: [join(ROOT, "extension", "query", "index.ts")],
    bundle: true,
    platform: "browser",
    globalName: "query",
    write: false,
  });
  const ask = async (layer, events) => {
    const feed = (sink) => ({ catchUp: async () => sink.events(events), close: async () => undefined });
    const analysis = await layer.readAll(layer.openSource(feed));
    return JSON.stringify([
      layer.findings(analysis),
      layer.explain(analysis, "report"),
      layer.story(analysis, "job"),
      layer.events(analysis, { filter: "worker:first" }),
      layer.workers(analysis),
      layer.overview(analysis, { bins: 9 }),
    ]);
  };
  const events = await eventsOf(FILE);
  const script = `${outputFiles[0].text}; (${ask})(query, JSON.parse(events))`;
  const answers = await runInNewContext(script, { events: JSON.stringify(events), Date: undefined });
  expect(answers).toBe(await ask(query, events));
  expect(JSON.parse(answers)[0].total).toBe(5);
});

test("every answer is a plain value, which JSON keeps whole", () => {
  const window = { ...WHOLE, resolution: 0.01 };
  const answers = [
    query.about(tour),
    query.summary(tour),
    query.findings(tour),
    query.explain(tour, "report"),
    query.events(tour),
    query.task(tour, "train", { at: STUCK }),
    query.workers(tour),
    query.worker(tour, 1, { count: 5 }),
    query.streams(tour),
    query.stream(tour, 0),
    query.phaseSpans(tour, 0),
    query.steals(tour),
    query.stealGroups(tour, { ...window, limit: 9 }),
    query.runs(tour, { ...window, worker: 2 }),
    query.failedTransitions(tour, window),
    query.stateMachines(tour),
    query.sites(tour, query.sourceFiles(tour)),
  ];
  for (const answer of answers) expect(JSON.parse(JSON.stringify(answer))).toEqual(answer);
});

const LISTS = {
  findings: query.findings,
  events: query.events,
  workers: query.workers,
  streams: query.streams,
};

test.each(Object.entries(LISTS))("the pages of %s add up to the whole", (_, list) => {
  const { total, items } = list(tour);
  const firsts = Array.from({ length: Math.ceil(total / 2) + 1 }, (_, page) => 2 * page);
  expect(total).toBeGreaterThan(2);
  expect(firsts.flatMap((first) => list(tour, { first, count: 2 }).items)).toEqual(items);
  expect(list(tour, { first: -2 })).toEqual({ total, first: total - 2, items: items.slice(-2) });
});

test("ids stay as they are while a source grows, and a cached filter takes in the new rows", async () => {
  const events = await eventsOf(FILE);
  const half = events.findIndex(({ time }) => time > 2.5);
  const parts = [events.slice(0, half), events.slice(half)];
  const { analysis, catchUp } = query.openSource((sink) => ({
    catchUp: async () => sink.events(parts.shift()),
  }));
  const ids = () => [
    ...query.findings(analysis).items.map(({ id, check, keys }) => `finding ${id} ${check} ${keys}`),
    ...query
      .events(analysis, { filter: "state:memory" })
      .items.map(({ row, key, to }) => `row ${row} ${key} ${to}`),
    ...query.streams(analysis).items.map(({ id, label }) => `stream ${id} ${label}`),
  ];
  await catchUp();
  const early = ids();
  await catchUp();
  expect(ids()).toEqual(expect.arrayContaining(early));
  expect(ids().length).toBeGreaterThan(early.length);
  expect(query.events(analysis, { filter: "state:memory" })).toEqual(
    query.events(tour, { filter: "state:memory" }),
  );
});

test("a key is found however it was pasted, and an unknown one has no answer", () => {
  expect(
    ['["load",0]', "(load, 0)", "'train'", "rain", ""].map((key) => query.resolveKey(tour, key)),
  ).toEqual(["('load', 0)", "('load', 0)", "train", undefined, undefined]);
  for (const ask of [query.explain, query.story, query.task]) expect(ask(tour, "rain")).toBeUndefined();
  expect(query.suggestKeys(tour, "RAIN", 5).map(({ key }) => key)).toEqual(["train"]);
  expect(query.suggestKeys(tour, "", 4).map(({ key }) => key)).toEqual([
    "<img src=x onerror=alert(1)>",
    "k",
    "x",
    "train",
  ]);
});

test("why, the story and a task's state agree about a moment", () => {
  const { chain } = query.explain(tour, "report", STUCK);
  expect(chain.map(({ key, state }) => `${key} ${state}`)).toEqual(["report waiting", "train no-worker"]);
  expect(query.story(tour, "train", { until: STUCK, first: -1 }).items).toMatchObject([{ to: "no-worker" }]);
  expect(query.task(tour, "train", { at: STUCK, count: 1 })).toMatchObject({
    state: "no-worker",
    restrictions: { resources: { GPU: 1 } },
    source: { file: "/example/tour.py", line: 51 },
    dependencies: { total: 4, items: [{ state: "memory" }] },
    dependents: { items: [{ key: "report", state: "waiting" }] },
  });
});

test("the overview counts every event once, and the states at the moment asked about", () => {
  const { activity, states, workers } = query.overview(tour, { at: STUCK, bins: 7 });
  expect(activity.reduce((sum, n) => sum + n)).toBe(query.eventCounts(tour).total);
  expect([states["no-worker"], states.waiting, workers]).toEqual([1, 1, 2]);
  expect(query.stateSeries(tour, { from: 0, to: STUCK, bins: 1 })).toEqual([states]);
});

test("runs are grouped at a coarse resolution, and none is lost", () => {
  const runs = (resolution, filter) =>
    [1, 2, 3].flatMap((worker) => query.runs(tour, { ...WHOLE, worker, resolution, filter }));
  const total = (groups) => groups.reduce((sum, { count }) => sum + count, 0);
  expect(runs(100)).toHaveLength(3);
  expect(total(runs(100))).toBe(runs(1e-9).length);
  expect(
    runs(1e-9, "prefix:load")
      .map(({ keyId }) => query.keyName(tour, keyId))
      .sort(),
  ).toEqual([0, 1, 2, 3].map((index) => `('load', ${index})`));
});

test("failures are filed under the node that they happened on", () => {
  const window = { ...WHOLE, resolution: 100 };
  expect(query.failedTransitions(tour, window)).toMatchObject({
    scheduler: [{ key: "x", to: "memory" }],
    workers: { 1: [{ key: "k" }] },
  });
  expect(query.raisedRuns(tour, { ...window, worker: 3 })).toMatchObject([
    { key: "<img src=x onerror=alert(1)>" },
  ]);
});

test("a steal counts for its victim and its thief once it is confirmed", () => {
  const [{ requested, answered }] = query.steals(tour).items;
  const totals = (at) => query.stealTotals(tour, { at }).map(({ name, gave, took }) => [name, gave, took]);
  expect(totals(requested).flat()).toEqual(["b", 0, 0, "c", 0, 0]);
  expect(totals(answered).flat()).toEqual(["b", 1, 0, "c", 0, 1]);
  expect(query.stealMatrix(tour, { limit: 2 }).cells).toEqual([
    { victim: 0, thief: 1, confirmed: 1, requested: 1 },
  ]);
  expect(query.steals(tour, { filter: "worker:first" }).total).toBe(0);
});

test("one wide bin of memory has the peak of all the narrow ones", () => {
  const peak = (bins) =>
    Math.max(...query.memorySeries(tour, 2, { ...WHOLE, bins }).map(({ process }) => process));
  expect(peak(1)).toBe(peak(500));
  expect(peak(1)).toBeGreaterThan(60e6);
});

test.each([
  ["0", ["first 0", "second 0"]],
  ["worker 0", ["first 0"]],
  ["worker 0 #2", ["second 0"]],
  ["0#2", ["second 0"]],
  ["alice", ["first alice", "second alice"]],
  ["alice#1", ["first alice"]],
  ["alice #2", ["second alice"]],
  ["tcp://h:1", ["first 0", "second 0"]],
  ["tcp://h:1 #2", ["second 0"]],
  ["rack#2", ["odd name"]],
  ["worker 1", []],
  ["alice#3", []],
])("%s names the workers %j", (typed, expected) => {
  const workers = {
    "first 0": { name: "0", address: "tcp://h:1", ordinal: 1 },
    "second 0": { name: "0", address: "tcp://h:1", ordinal: 2 },
    "first alice": { name: "alice", address: "tcp://h:2", ordinal: 1 },
    "second alice": { name: "alice", address: "tcp://h:3", ordinal: 2 },
    "odd name": { name: "rack#2", address: "tcp://h:4", ordinal: 1 },
  };
  expect(Object.keys(workers).filter((name) => query.namesWorker(workers[name], typed))).toEqual(expected);
});
