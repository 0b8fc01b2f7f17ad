/** The Time and Memory tabs' answers, against the profile of the same recording. */
import { sum } from "d3-array";
import { expect, test } from "vitest";
import { RUN_FIELDS } from "../../extension/protocol/queries.ts";
import * as query from "../../extension/query/index.ts";
import { forScreen } from "../../extension/words/screen.ts";
import { corpusFile, load, notesOf, sourceOf } from "../support/corpus.ts";
import { inspect, readDocument, recordedUntil, written } from "../support/documents.ts";
import { fixture, on } from "../support/events.ts";

const [straggler, chain, locked, held, spilling, transient] = await Promise.all(
  ["straggler_batch", "serial_chain", "locked_reads", "held_futures", "spill_thrash", "transient_peak"].map(
    inspect,
  ),
);

const profileOf = ({ document }) => query.profile(document.analysis);
const wholeOf = ({ overview }) => ({ from: overview.start, to: overview.end });
const flameOf = (job, question = {}) =>
  job.ask("flame", {
    ...wholeOf(job),
    filter: "",
    pixels: 600,
    threads: "tasks",
    unfolded: false,
    ...question,
  });

/** Each run of a lane, as its start, its end and its key's id. */
function runsIn(runs = []) {
  return Array.from({ length: runs.length / RUN_FIELDS }, (_, index) => {
    const [start, end, , key] = runs.slice(index * RUN_FIELDS);
    return { start, end, key };
  });
}

/** The amount of each of a lane's areas at a time, by name. */
function levelsAt({ from, to }, { areas, scale }, time) {
  const levelOf = (values) => scale.most * values[Math.floor(((time - from) / (to - from)) * values.length)];
  return Object.fromEntries(areas.map(({ name, values }) => [name, levelOf(values)]));
}

test("an insight is on the tab of its subject, spilling is on both, and Findings gets the best", () => {
  const tabsOf = (job) => job.ask("bestInsight").tabs;
  expect([straggler, held, spilling].map(tabsOf)).toEqual([["Time"], ["Memory"], ["Memory", "Time"]]);
  expect(straggler.ask("profile", { tab: "Time" }).insights[0]).toMatchObject({
    id: "straggler",
    source: sourceOf(notesOf("straggler_batch"), "culprit"),
  });
});

test("thread use and the budget follow the view, and always add up to the threads that there were", () => {
  const { start, end, threads, time } = profileOf(straggler);
  const secondsOf = (interval) =>
    Object.fromEntries(straggler.ask("time", interval).budget.map(({ part, seconds }) => [part, seconds]));
  for (const [part, seconds] of Object.entries(secondsOf(wholeOf(straggler))))
    expect(seconds, part).toBeCloseTo(time[part]);
  // Only the straggler runs in the last seconds.
  expect(secondsOf({ from: end - 3, to: end - 1 }).idle).toBeCloseTo(2 * (threads - 1), 1);

  const chart = straggler.chart("Time");
  const late = levelsAt(chart, chart.lanes[0], end - 2);
  expect(late["nothing more was submitted"]).toBeCloseTo(threads - 1, 1);
  expect(sum(Object.values(late))).toBeCloseTo(threads, 1);
  expect(sum(Object.values(levelsAt(chart, chart.lanes[0], start - 0.5)))).toBe(0);
});

test("the critical path covers the job without a gap, and each of its runs lies on that run in a thread's lane", () => {
  const { start, end, seconds } = profileOf(chain);
  const { lanes, arrows } = chain.chart("Time", { pixels: 2000 });
  const [, path, ...threads] = lanes;
  const pieces = [...runsIn(path.critical), ...path.marks];
  expect(sum(pieces, (piece) => piece.end - piece.start)).toBeCloseTo(end - start, 1);

  const long = (runs) => runsIn(runs).filter((run) => run.end - run.start > 0.25);
  expect(threads.flatMap(({ critical }) => long(critical)).length).toBeGreaterThanOrEqual(31);
  for (const { critical, runs } of threads)
    expect(long(runs).map(({ key }) => key)).toEqual(
      expect.arrayContaining(long(critical).map(({ key }) => key)),
    );
  expect(arrows.length).toBeGreaterThan(0);
  expect(arrows.filter(({ fromY, toY }) => fromY === toY)).toEqual([]);

  const parts = chain.ask("time", wholeOf(chain)).path;
  expect(parts[0]).toMatchObject({ name: "merge_indexes", tasks: 31 });
  expect(sum(parts, (part) => part.seconds) / seconds).toBeCloseTo(1, 1);
});

test("a path of many steps is drawn in no more pieces than there are pixels", () => {
  const pixels = 40;
  const [, path] = spilling.chart("Time", { pixels }).lanes;
  expect(profileOf(spilling).criticalPath.length).toBeGreaterThan(2 * pixels);
  expect(runsIn(path.critical).length + path.marks.length).toBeLessThanOrEqual(pixels);
  expect(path.marks.map(({ label }) => label)).toContain("spilling");
});

test("a pause by the debugger moves the path's later runs, and counts as no thread's time", async () => {
  const { header, events } = await load(corpusFile("serial_chain"));
  const { start, end, seconds } = profileOf(chain);
  const [at, length] = [(start + end) / 2, 50];
  const later = events.findIndex(({ time }) => time > at);
  const moved = events.map((event) => (event.time > at ? { ...event, time: event.time + length } : event));
  moved.splice(later, 0, on(0, at, "pause"), on(0, at + length, "resume"));
  const { ask } = await readDocument(written(header, moved));
  const view = { filter: "", cursor: null, top: 0, bottom: 500, toggled: [], pixels: 2000 };
  const chart = ask("chart", { tab: "Time", from: 0, to: end + length + 1, ...view });
  expect(runsIn(chart.lanes[1].critical).at(-1).end).toBeCloseTo(end + length, 0);
  expect(sum(Object.values(levelsAt(chart, chart.lanes[0], at + length / 2)))).toBe(0);
  expect(ask("time", chart).seconds).toBeCloseTo(seconds, 1);
});

test("the flame graph folds Dask's plumbing away, and keeps the user's lines and the wait for the lock", () => {
  const { boxes, seconds } = flameOf(locked);
  const wide = (all) => all.filter((box) => box.seconds > seconds.tasks / 2).map(({ name }) => name);
  expect(wide(boxes).slice(1)).toEqual(["getter", "acquire"]);
  expect(boxes.find(({ kind }) => kind === "user")).toMatchObject({
    name: "__getitem__",
    depth: 1,
    code: expect.stringContaining("sleep"),
    source: { file: notesOf("locked_reads").script },
  });
  expect(wide(flameOf(locked, { unfolded: true }).boxes)).toEqual(
    expect.arrayContaining(["_bootstrap", "sync"]),
  );
  expect(flameOf(locked, { threads: "script" }).boxes[1]).toMatchObject({ kind: "user", name: "<module>" });
  for (const [index, { depth, offset, seconds: own }] of boxes.entries()) {
    const above = boxes.slice(0, index).findLast((box) => box.depth === depth - 1);
    expect(offset + own).toBeLessThanOrEqual((above ? above.offset + above.seconds : seconds.tasks) + 1e-6);
  }
});

test("the flame graph follows the view and the filter", () => {
  const prefixes = (question) =>
    flameOf(chain, question).boxes.flatMap(({ kind, name }) => (kind === "prefix" ? name : []));
  const { end } = profileOf(chain);
  expect(prefixes({})).toEqual(["merge_indexes", "build_index"]);
  expect(prefixes({ from: end - 3 })).toEqual(["merge_indexes"]);
  expect(prefixes({ filter: "prefix:build_index" })).toEqual(["build_index"]);
  expect(prefixes({ filter: "worker:nobody" })).toEqual([]);
});

test("Memory opens at the peak, where the chart and the holders agree with the profile", () => {
  const { peak } = profileOf(held);
  const { opening } = held.ask("overview", { cursor: null, bins: 1, atOpening: true, tab: "Memory" });
  expect(opening).toBe(peak.at);
  const { holders } = held.ask("holders", { filter: "", cursor: opening });
  expect(holders[0]).toMatchObject({ prefix: "decode", why: ["a future in the client"] });
  expect(sum(holders, ({ bytes }) => bytes)).toBeCloseTo(peak.bytes);

  const chart = held.chart("Memory", { from: peak.at - 1e-3, to: peak.at + 1e-3 });
  const [cluster, ...workers] = chart.lanes;
  const decoded = (lane) => levelsAt(chart, lane, peak.at).decode;
  const kept = sum(holders, ({ prefix, tone, bytes }) =>
    prefix === "decode" && tone !== "temporary" ? bytes : 0,
  );
  expect(decoded(cluster) / kept).toBeCloseTo(1, 1);
  expect(sum(workers, decoded) / kept).toBeCloseTo(1, 1);
  expect(sum(Object.values(levelsAt(chart, cluster, peak.at))) / peak.bytes).toBeCloseTo(1, 1);
  expect(cluster.peak.time).toBe(peak.at);
  expect(cluster.rules.map(({ label }) => label)).toEqual(["spill 900 MB", "pause 1.2 GB"]);
});

test("what is on disk is a layer of its own, and so is what running tasks take", () => {
  const { start, end } = profileOf(spilling);
  const at = (start + end) / 2;
  const chart = spilling.chart("Memory", { from: at - 1e-6, to: at + 1e-6 });
  const levels = levelsAt(chart, chart.lanes[0], at);
  const { workers } = query.memoryAt(spilling.document.analysis, { at });
  expect(levels["spilled to disk"] / sum(workers, ({ spilled }) => spilled)).toBeCloseTo(1, 1);
  expect(levels.make_slab / sum(workers, ({ managed }) => managed)).toBeCloseTo(1, 1);

  const [, { areas, scale }] = transient.chart("Memory").lanes;
  const taken = areas.find(({ name }) => name === "taken by running tasks");
  expect(Math.max(...taken.values) * scale.most).toBeGreaterThan(300e6);
});

test("Memory follows the filter's keys and workers, and names the terms that it leaves aside", () => {
  const cursor = profileOf(held).peak.at;
  const holders = (filter) => held.ask("holders", { filter, cursor });
  expect(new Set(holders("prefix:brightness").holders.map(({ prefix }) => prefix))).toEqual(
    new Set(["brightness"]),
  );
  expect(holders("worker:1").workers).toHaveLength(1);
  expect(held.chart("Memory", { filter: "worker:1" }).lanes.map(({ label }) => label)).toEqual([
    "1 worker",
    "worker 1",
  ]);
  const names = held.chart("Memory", { filter: "prefix:brightness" }).legend.map(({ label }) => label);
  expect([names.includes("decode"), names.includes("other results")]).toEqual([false, true]);
  expect(held.ask("filter", { tab: "Memory", filter: "decode state:erred", cursor: null }).ignored).toEqual([
    { field: "state", value: "erred" },
  ]);
});

test("a task's detail has its CPU time, its waits and the memory that it took", () => {
  const detailOf = (job) => job.detail({ kind: "task", key: job.ask("bestInsight").key }, null).join("\n");
  expect(detailOf(locked)).toMatch(/\nRan: .*\nCPU time: \d.*\nWaited: [\d.]+ s for the lock tiles\n/);
  expect(detailOf(transient)).toMatch(/\nTook: \d+ MB while it ran, at transient_peak\.py:\d+\n/);
});

test("a source with no runs says what would fill each tab, and one that lacks costs says so", async () => {
  const early = await recordedUntil("straggler_batch", ({ type }) => type === "task");
  for (const [path, says] of [
    [corpusFile("dumps-msgpack"), /^A dump does not show what ran when.*Record the job/],
    [corpusFile("invalid_transition-log"), /^A log does not show what ran when/],
    [early, /^No task (has run yet|was seen to run)\./],
  ]) {
    const { ask } = await readDocument(path);
    for (const tab of ["Time", "Memory"]) expect(ask("profile", { tab }).empty).toMatch(says);
    expect(ask("bestInsight")).toBeNull();
  }
  const { ask } = await readDocument(fixture("format-1.daskscope"));
  const { noInsight, unseen } = ask("profile", { tab: "Memory" });
  expect(noInsight).toBe("No insight about memory, from what could be seen.");
  expect(forScreen(unseen[0])).toMatch(/^It was recorded without the cost of each task/);
});
