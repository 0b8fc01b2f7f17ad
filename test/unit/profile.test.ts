/** The budget, the critical path, predictions and memory: on jobs that are written out, and on real ones. The corpus holds each slow job to their sums. */

import { expect, test } from "vitest";
import { Analysis } from "../../extension/analysis/engine/analysis.ts";
import { Clock } from "../../extension/analysis/profile/clock.ts";
import { Episodes } from "../../extension/analysis/profile/episodes.ts";
import { insightsOf } from "../../extension/analysis/profile/rank.ts";
import { INSIGHTS } from "../../extension/analysis/profile/registry.ts";
import * as query from "../../extension/query/index.ts";
import { Thinner } from "../../extension/session/thinning.ts";
import { plainProfile } from "../../extension/text/profile.ts";
import { SLOW } from "../corpus/cases/slow.ts";
import { bugsDuring } from "../support/bugs.ts";
import { corpusFile, load } from "../support/corpus.ts";
import { analyse, analysisOf, fixture, on } from "../support/events.ts";

const total = (values) => Object.values(values).reduce((sum, value) => sum + value, 0);
const nonZero = (values) =>
  Object.fromEntries(
    Object.entries(values).flatMap(([name, value]) =>
      value > 1e-9 ? [[name, Number(value.toFixed(6))]] : [],
    ),
  );

/** Node 1 is the scheduler, 2 a worker with two threads, and 3 the client. */
const WORKER = { address: "tcp://w:1", name: "w", serverId: "w", threads: 2 };
const CLUSTER = [
  on(1, 0, "node", { role: "scheduler" }),
  on(2, 0, "node", { role: "worker", cores: 2, ...WORKER }),
  on(3, 0, "node", { role: "client", name: "Client-1" }),
  on(1, 0, "worker-joined", { worker: 1, ...WORKER, status: "running", registered: true }),
];
const moved = (time, key, from, to) =>
  on(1, time, "transition", {
    key,
    from,
    to,
    stimulus: to === "waiting" ? `update-graph-${time}` : "",
    worker: to === "waiting" ? 0 : 1,
  });
const submitted = (time, keys) => on(3, time, "submit", { keys, file: "job.py", line: 7 });

function task(key, { at, ready = at, start = ready, end, cpu = end - start, needs = [], thread = 1 }) {
  return [
    on(1, at, "task", { key, prefix: key.split("-")[0], dependencies: needs }),
    moved(at, key, "released", "waiting"),
    moved(ready, key, "waiting", "processing"),
    on(2, start, "run-start", { key, thread }),
    on(2, end, "cost", { key, cpu }),
    on(2, end, "run-end", { key, bytes: 100 }),
    on(2, end, "worker-transition", { key, from: "executing", to: "memory", requested: "memory" }),
    moved(end, key, "processing", "memory"),
  ];
}

const jobOf = (...events) => analyse([...CLUSTER, ...events.flat()].sort((a, b) => a.time - b.time));

/** `load` reads for a second, `fit` waits half a second for a transfer, and the client thinks for a second. */
const THREE_STEPS = [
  submitted(1, ["fit"]),
  ...task("load", { at: 1, end: 3, cpu: 1 }),
  ...task("fit", { at: 1, ready: 3, start: 3.5, end: 5, needs: ["load"] }),
  on(2, 3, "transfer", { stage: "start", peer: "tcp://other:1", keys: ["load"] }),
  on(2, 3.5, "transfer", { stage: "done", peer: "tcp://other:1", keys: ["load"] }),
  submitted(6, ["report"]),
  ...task("report", { at: 6, start: 6.25, end: 7 }),
];

test("each thread-second goes to its use, and each idle one has its reason", () => {
  const { seconds, uses, time } = query.profile(jobOf(THREE_STEPS));
  expect(seconds).toBe(6);
  expect(nonZero(uses)).toEqual({
    compute: 3.25,
    io: 1,
    transfer: 0.5,
    unready: 2,
    unsubmitted: 5,
    scheduler: 0.25,
  });
  expect(nonZero(time)).toEqual({ compute: 3.25, blocked: 1, transfer: 0.5, idle: 7.25 });
});

test("the critical path goes through inputs, transfers and the client's own pause", () => {
  expect(
    query
      .criticalPath(jobOf(THREE_STEPS))
      .map(({ key, seconds, after, delays }) => [key, seconds, after, delays]),
  ).toEqual([
    ["load", 2, "submission", {}],
    ["fit", 1.5, "input", { transfer: 0.5 }],
    ["report", 0.75, "submission", { client: 1, scheduler: 0.25 }],
  ]);
});

test("a paused worker's threads are idle for that reason, and the debugger's pause is no time at all", () => {
  const paused = [on(2, 6, "status", { status: "paused" }), on(2, 6.25, "status", { status: "running" })];
  const { seconds, uses, end } = query.profile(
    jobOf(THREE_STEPS, paused, on(0, 5.25, "pause"), on(0, 5.75, "resume")),
  );
  expect([seconds, end]).toEqual([5.5, 7]);
  expect(nonZero(uses)).toMatchObject({ paused: 0.5, unsubmitted: 3.75 });
});

test("more workers help tasks that waited for a thread, until each has its own", () => {
  const keys = [0, 1, 2, 3, 4, 5, 6, 7].map((n) => `part-${n}`);
  const runs = keys.map((key, n) =>
    task(key, { at: 0, start: n >> 1, end: (n >> 1) + 1, thread: 1 + (n % 2) }),
  );
  const analysis = jobOf(submitted(0, keys), ...runs);
  expect([1, 2, 4, 8].map((workers) => query.whatIf(analysis, { workers }).seconds)).toEqual([4, 2, 1, 1]);
  expect(query.whatIf(analysis, { faster: "part" }).seconds).toBe(2);
  expect(query.criticalPath(analysis).map(({ after }) => after)).toEqual([
    "submission",
    "thread",
    "thread",
    "thread",
  ]);
});

test("a result is kept for its dependent, then by it, and then by the client's future", () => {
  const analysis = jobOf(THREE_STEPS);
  const keepers = (at) =>
    query.memoryAt(analysis, { at }).holders.map(({ prefix, why, by }) => [prefix, why, by]);
  expect(keepers(3.25)).toEqual([["load", "ready-dependent", "fit"]]);
  expect(keepers(4)).toEqual([["load", "in-use", "fit"]]);
  expect(keepers(5.5)).toContainEqual(["fit", "future", "Client-1"]);
});

test("an output that a later graph computes again, on its way, is that graph's repeat", () => {
  const analysis = jobOf(
    submitted(0, ["load"]),
    task("load", { at: 0, end: 4 }),
    moved(4.5, "load", "memory", "released"),
    submitted(5, ["fit"]),
    task("load", { at: 5, end: 9 }),
    task("fit", { at: 5, ready: 9, end: 10, needs: ["load"] }),
  );
  expect(query.insights(analysis)).toMatchObject([{ id: "repeated-work", prefix: "load", savesSeconds: 4 }]);
});

test("a long chain is profiled without recursion", () => {
  const [first, ...rest] = [
    task("step-0", { at: 0, end: 1 }),
    task("step-1", { at: 0, ready: 1, end: 2, needs: ["step-0"] }),
  ];
  const links = Array.from({ length: 20_000 }, (_, n) =>
    rest[0].map((event) => ({
      ...event,
      key: `step-${n + 1}`,
      time: event.time && event.time + n,
      ...(event.type === "task" && { dependencies: [`step-${n}`] }),
    })),
  );
  const analysis = new Analysis(undefined, []);
  analysis.events([...CLUSTER, submitted(0, ["step-20000"]), ...first, ...links.flat()]);
  const { criticalPath, insights } = query.profile(analysis);
  expect(criticalPath).toHaveLength(20_001);
  expect(insights.map(({ id }) => id)).toEqual(["low-parallelism"]);
});

test.each([
  ["published", "tile", "published"],
  ["healthy_persist", "load_slab", "persisted"],
  ["held_futures", "decode", "future"],
  ["producers_outrun", "load_scan", "ready-dependent"],
  ["waits_for_the_mean", "make_tile", "waiting-dependent"],
  ["transient_peak", "nearest", "temporary"],
])("at the peak of %s, most is of %s, and is kept as %s", async (name, prefix, why) => {
  const [largest] = query.memoryAt(await analysisOf(corpusFile(name))).holders;
  expect(largest).toMatchObject({ prefix, why });
});

test("a copy that its worker has finished with is a spare replica", async () => {
  const analysis = await analysisOf(corpusFile("transfer_bound"));
  const ends = query
    .criticalPath(analysis)
    .filter(({ prefix }) => prefix === "advance")
    .map(({ start, seconds }) => start + seconds / 2);
  const { holders } = query.memoryAt(analysis, { at: ends[ends.length >> 1] });
  expect(holders[0]).toMatchObject({ prefix: "advance", why: "replica", count: 3 });
});

test("the critical path goes through a P2P shuffle, whose tasks are rescheduled", async () => {
  const { criticalPath, seconds } = query.profile(await analysisOf(corpusFile("other_columns")));
  expect(total(criticalPath.map(({ delays }) => delays.client ?? 0))).toBeLessThan(seconds / 10);
  expect(criticalPath.filter(({ prefix }) => prefix === "shuffle-barrier")).toHaveLength(4);
});

test("totals by prefix stay exact in a thinned recording, which says what it leaves out", async () => {
  const { header, events } = await load(corpusFile("recompute_dataframe"));
  const [whole, thinned] = [new Analysis(), new Analysis()];
  const writer = { bytes: 0, add: (event) => thinned.events([event]) };
  const thinner = new Thinner(writer, events.length * 0.6);
  for (const analysis of [whole, thinned]) analysis.header(header);
  whole.events(events);
  for (const event of events) {
    writer.bytes++;
    thinner.add(event);
  }
  const totalsOf = (analysis) => {
    const sums = {};
    for (const { taskPrefix, runs, seconds, bytes } of query.prefixProfiles(analysis))
      sums[taskPrefix] = [runs, seconds, bytes].map((amount, i) => amount + (sums[taskPrefix]?.[i] ?? 0));
    return Object.entries(sums)
      .map(([prefix, amounts]) => [prefix, ...amounts.map((amount) => amount.toFixed(3))])
      .sort();
  };
  expect(query.profile(thinned).end).toBeLessThan(query.profile(whole).end * 0.7);
  expect(totalsOf(thinned)).toEqual(totalsOf(whole));
  expect(plainProfile(thinned).unseen).toEqual([
    expect.stringMatching(/^It was thinned from .* totals by prefix are exact/),
  ]);
});

test("a recording of format 1 gets what can be said, and a list of what cannot", async () => {
  const { time, seconds, criticalPath, unseen } = plainProfile(
    await analysisOf(fixture("format-1.daskscope")),
  );
  expect(total(time)).toBeGreaterThan(seconds);
  expect(criticalPath.length).toBeGreaterThan(0);
  expect(unseen).toEqual([
    expect.stringMatching(/without the cost of each task/),
    expect.stringMatching(/no sampled stacks/),
  ]);
});

test("without the costs of its tasks, a straggler is still found, at the line that submitted it", async () => {
  const { header, events } = await load(corpusFile("straggler_batch"));
  const analysis = new Analysis();
  analysis.header(header);
  analysis.events(
    events
      .filter(({ type }) => !["cost", "step", "graph", "call"].includes(type))
      .map((event) => ({ ...event, cores: undefined })),
  );
  const [first] = query.insights(analysis);
  expect(first).toMatchObject({ id: "straggler", prefix: "invoice", source: first.submitted });
});

test.each(["stalled_read", "endless_retry", "from_a_task", "healthy_polling"])(
  "%s, in which a task hangs or waits, gets no advice to split it",
  async (name) => expect(query.insights(await analysisOf(corpusFile(name)))).toEqual([]),
);

test("every insight has a hit and a near miss", () => {
  const ids = new Set(INSIGHTS.map(({ id }) => id));
  expect(ids.size).toBe(15);
  expect(new Set(SLOW.flatMap(({ insight }) => insight?.id ?? []))).toEqual(ids);
  expect(new Set(SLOW.flatMap(({ spared = [] }) => spared))).toEqual(ids);
});

test("an insight that throws costs only itself, and is named", async () => {
  const profiler = query.profilerOf(await analysisOf(corpusFile("serial_chain")));
  const broken = { id: "broken", find: () => JSON.parse("{") };
  const ranked = {};
  const bugs = bugsDuring(() => Object.assign(ranked, insightsOf(profiler, [broken, ...INSIGHTS])));
  const { insights, failed } = ranked;
  expect(insights.map(({ id }) => id)).toEqual(["low-parallelism"]);
  expect([bugs, failed]).toMatchObject([["the insight broken"], [{ what: "failed-insight", id: "broken" }]]);
});

test("past the limit on runs, only the tasks that need an earlier result are kept", ({ expect }) => {
  const task = (time, key, dependencies) => [
    on(1, time, "task", { key, prefix: key, dependencies, restrictions: "" }),
    on(1, time, "transition", { key, from: "released", to: "waiting", stimulus: "", worker: 0 }),
  ];
  const { model } = analyse([
    on(1, 0, "node", { role: "scheduler" }),
    ...task(1, "early", []),
    ...task(3, "user", ["early"]),
    ...task(4, "stranger", ["user"]),
  ]);
  const kept = (until) => new Episodes(model, new Clock(model), until).inOrder.map(({ created }) => created);
  expect([kept(2), kept(4)]).toEqual([
    [1, 3],
    [1, 3, 4],
  ]);
});
