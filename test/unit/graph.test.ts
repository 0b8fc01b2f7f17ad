/** The Graph tab's answers. */
import { expect, test } from "vitest";
import { MOST_LINKS, MOST_NODES } from "../../extension/query/graph/folding.ts";
import * as query from "../../extension/query/index.ts";
import { forScreen } from "../../extension/words/screen.ts";
import { corpusFile, load } from "../support/corpus.ts";
import { inspect } from "../support/documents.ts";
import { analyse, on } from "../support/events.ts";

const corrupt = await inspect("corrupt_partition");
const stuck = await inspect("missing_resource");

const graphOf = ({ ask, overview }, question = {}) =>
  ask("graph", { filter: "", cursor: overview.opening, ...question });
const arrowsOf = ({ nodes, links }) =>
  links.map(([from, to]) => `${nodes[from].prefix} → ${nodes[to].prefix}`).sort();

function totals({ nodes }) {
  const all = {};
  for (const [standing, tasks] of nodes.flatMap(({ standings }) => Object.entries(standings)))
    all[standing] = (all[standing] ?? 0) + tasks;
  return all;
}

/** A job of waiting tasks, each given as its prefix, its key and the keys that it needs. */
function jobOf(tasks) {
  const [task, waits] = [on(1, 1, "task"), on(1, 1, "transition", { from: "released", to: "waiting" })];
  const analysis = analyse([on(1, 0, "node", { role: "scheduler" })]);
  analysis.events(
    tasks.flatMap(([prefix, key, dependencies]) => [
      { ...task, prefix, key, dependencies },
      { ...waits, key },
    ]),
  );
  return analysis;
}

test("a job is its groups, each after those that it needs, with the line that built it", () => {
  const graph = graphOf(corrupt);
  expect(arrowsOf(graph)).toEqual([
    "chunk → sum-tree",
    "getitem → chunk",
    "getitem → getitem",
    "getitem → gt",
    "gt → getitem",
    "read_parquet-fused → getitem",
  ]);
  expect(graph.nodes.at(-1)).toMatchObject({
    prefix: "read_parquet-fused",
    total: 6,
    standings: { done: 3, memory: 1, erred: 1, processing: 1 },
    source: corrupt.ask("findings", { filter: "" })[0].built,
  });
  expect(graphOf(corrupt, { byPrefix: true }).nodes.find(({ prefix }) => prefix === "getitem")).toMatchObject(
    {
      groups: 2,
      total: 12,
      loops: true,
    },
  );
});

test("at any cursor, the graph keeps its shape and counts what the scheduler has", async () => {
  const churn = await inspect("healthy_churn");
  const { start, end, summary } = churn.overview;
  for (let step = 0; step <= 20; step++) {
    const cursor = start + ((end - start) * step) / 20;
    const graph = graphOf(churn, { cursor });
    const { done = 0, cancelled = 0, released = 0, absent = 0, ...held } = totals(graph);
    const { states } = churn.ask("overview", { cursor, bins: 1 });
    expect(held).toEqual(Object.fromEntries(states.map(({ state, count }) => [state, count])));
    expect(done + cancelled + released + absent + states.reduce((sum, { count }) => sum + count, 0)).toBe(
      summary.tasks,
    );
    expect(arrowsOf(graph)).toEqual(["flip → total", "load → pair", "pair → flip"]);
  }
  expect(totals(graphOf(churn, { cursor: start }))).toEqual({ absent: summary.tasks });
  expect(totals(graphOf(churn, { cursor: null }))).toEqual({ done: summary.ended.finished, cancelled: 95 });
});

test("its times are those of the summary, up to the cursor", () => {
  const secondsAt = (cursor) =>
    graphOf(corrupt, { cursor }).nodes.reduce((sum, { seconds }) => sum + seconds, 0);
  expect(secondsAt(null)).toBeCloseTo(corrupt.ask("work", { filter: "" }).seconds, 4);
  expect(secondsAt(corrupt.overview.start)).toBe(0);
});

test("the graph of a growing recording ends up as that of the whole file", async () => {
  const { header, events } = await load(corpusFile("corrupt_partition"));
  const growing = analyse([]);
  growing.header(header);
  for (let first = 0; first < events.length; first += 37) {
    growing.events(events.slice(first, first + 37));
    query.groupGraph(growing);
  }
  expect(query.groupGraph(growing)).toEqual(query.groupGraph(corrupt.document.analysis));
});

test("trouble is marked from when it began, and the chain of why leads to it", () => {
  const marked = (cursor) => graphOf(stuck, { cursor }).nodes.filter(({ trouble }) => trouble.length > 0);
  expect(marked(stuck.overview.start)).toEqual([]);
  expect(marked(null)).toMatchObject([
    { prefix: "train", trouble: [{ check: "unrunnable-task", severity: "error" }] },
  ]);
  expect(graphOf(stuck).why.steps).toEqual([
    { key: "report", group: "report", state: "waiting" },
    { key: "train", group: "train", state: "no-worker" },
  ]);
  const { why } = graphOf(corrupt, { cursor: null });
  expect(why.steps.map(({ key }) => forScreen(key))).toEqual([
    "('sum-tree', 0)",
    ...["chunk", "getitem", "getitem", "read_parquet-fused"].map((name) => `('${name}', 4)`),
  ]);
  expect(forScreen(why.reason)).toMatch(/^It raised OSError/);
  expect(graphOf(corrupt, { cursor: corrupt.overview.start }).why).toBeUndefined();
  expect(graphOf(stuck, { selected: "train" })).toMatchObject({
    selected: "train",
    why: { steps: [{ key: "train" }] },
  });
});

test("a filter narrows the counts, and leaves the shape", () => {
  const matching = (filter) => graphOf(corrupt, { filter }).nodes.map((node) => node.matching);
  expect(matching("GETITEM")).toEqual([0, 0, 6, 0, 6, 0]);
  expect(matching("erred")).toEqual([1, 1, 1, 0, 1, 1]);
  expect(matching("zebra")).toEqual([0, 0, 0, 0, 0, 0]);
});

test("a group opens on its task that is most worth a look, among that task's neighbours", () => {
  const around = ({ ask, overview }, question) =>
    ask("neighbourhood", { filter: "", cursor: overview.opening, breadth: 3, ...question });
  const { key, nodes, listed } = around(corrupt, { group: graphOf(corrupt).nodes.at(-1).id });
  expect([forScreen(key), listed.length]).toEqual(["('read_parquet-fused', 4)", 6]);
  expect(nodes.map((node) => forScreen(node.key)).sort()).toEqual([
    "('getitem', 4)",
    "('getitem', 4)",
    "('gt', 4)",
    "('read_parquet-fused', 4)",
  ]);
  expect(around(stuck, { task: "train" }).nodes).toContainEqual({ omitted: 6, standings: { memory: 6 } });
  expect(around(stuck, { task: "zebra" })).toBeNull();
});

const range = (length) => [...Array(length).keys()];
const letters = (number) => [...String(number)].map((digit) => "ghijklmnop"[digit]).join("");
const chunk = (name, index) => `('${name}', ${index})`;

test.each([
  [
    "siblings",
    2,
    range(2000).flatMap((i) => [
      ["read", chunk(`read-${i}`, 0), []],
      ["sum", chunk(`sum-${i}`, 0), [chunk(`read-${i}`, 0)]],
    ]),
  ],
  [
    "prefixes",
    1,
    range(2000).map((i) => ["step", chunk(`step-${i}`, 0), i ? [chunk(`step-${i - 1}`, 0)] : []]),
  ],
  ["stems", 1, range(2000).map((i) => [`day${i}`, `day${i}`, []])],
  ["stems", MOST_NODES, range(2000).map((i) => [letters(i), letters(i), i ? [letters(i - 1)] : []])],
  ["stems", 13, range(60).map((i) => [letters(i), letters(i), range(i).map(letters)])],
])("too many groups fold by %s into %i boxes, and no task is left out", (folding, boxes, tasks) => {
  const graph = query.groupGraph(jobOf(tasks));
  expect([graph.folding, graph.nodes.length, totals(graph)]).toEqual([
    folding,
    boxes,
    { waiting: tasks.length },
  ]);
  expect(graph.links.length).toBeLessThanOrEqual(MOST_LINKS);
});

test("a log says why it has no graph", async () => {
  expect(graphOf(await inspect("invalid_transition-log"))).toMatchObject({
    nodes: [],
    remark: expect.stringMatching(/^Logs do not say/),
  });
});
