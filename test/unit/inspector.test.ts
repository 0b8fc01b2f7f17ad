/** What the inspector and the editor show of real recordings is true. */
import { appendFileSync, readFileSync } from "node:fs";
import { buffer } from "node:stream/consumers";
import { expect, test } from "vitest";
import { badgeOf, showingOf, workerLook } from "../../extension/host/health.ts";
import { PREFIX_COLOURS, RUN_FIELDS } from "../../extension/protocol/queries.ts";
import * as query from "../../extension/query/index.ts";
import { PREAMBLE_BYTES } from "../../extension/recording/format/format.ts";
import { snapshotOf } from "../../extension/recording/format/snapshot.ts";
import { lensesOf } from "../../extension/server/annotations.ts";
import { write } from "../support/cli.ts";
import { notesOf } from "../support/corpus.ts";
import { inspect, readDocument, recordedUntil } from "../support/documents.ts";

/** Array jobs, and dataframe shuffles. */
const collections = await inspect("collections");
const corrupt = await inspect("corrupt_partition");
const poison = await inspect("poison_task");

/** So wide that no runs are merged, and scrolled past the counts, which would have a bin for every few pixels. */
const EVERY_RUN = { pixels: 5e6, top: 170 };

const sum = (numbers) => numbers.reduce((total, each) => total + each, 0);
const task = (key) => ({ kind: "task", key });

function runsOf({ lanes }) {
  return lanes.flatMap(({ runs = [], top: lane }) =>
    Array.from({ length: runs.length / RUN_FIELDS }, (_, index) => {
      const [start, end, colour, , count, load] = runs.slice(index * RUN_FIELDS);
      return { lane, start, end, colour, count, inked: load * (end - start) };
    }),
  );
}

test("a finished run opens before its shutdown, with its workers and its results", () => {
  const { opening, end, workers, states } = collections.overview;
  expect(opening).toBeLessThan(end);
  expect([workers, states.map(({ state }) => state)]).toEqual([2, ["memory"]]);
  expect(collections.ask("overview", { cursor: null, bins: 1 })).toMatchObject({ workers: 0, states: [] });
});

test("a failed run opens once every task that failed with the first has erred", () => {
  expect(poison.overview.states).toEqual([{ state: "erred", tone: "red", count: 3 }]);
});

test("the summary accounts for every task and every run, by prefix and by worker", () => {
  const { prefixes, workers, seconds } = collections.ask("work", { filter: "" });
  const runs = sum(runsOf(collections.chart("Tasks")).map(({ count }) => count));
  expect(sum(prefixes.map(({ tasks }) => tasks))).toBe(collections.overview.summary.tasks);
  for (const rows of [prefixes, workers]) {
    expect(sum(rows.map((row) => row.runs))).toBe(runs);
    expect(sum(rows.map((row) => row.seconds))).toBeCloseTo(seconds);
  }
  expect(prefixes.find(({ prefix }) => prefix === "random")).toMatchObject({
    tasks: 64,
    sources: [{ file: notesOf("collections").script }],
  });
  expect(corrupt.ask("work", { filter: "" }).prefixes[0]).toMatchObject({
    prefix: "read_parquet-fused",
    trouble: "1 failed, 1 cancelled",
  });
});

test("a task's detail tells its whole life, and only then its state at the cursor", () => {
  const { key } = collections.ask("work", { filter: "prefix:random" }).prefixes[0].longest;
  expect(collections.detail(task(key), 0).join("\n")).toMatch(
    /^Outcome: Finished at .*, with a result of 500 kB\nRan: on worker \d for .*\n.*\nAt 0\.000 s\nState: not yet submitted/s,
  );
  expect(poison.detail(task("parse"), null).slice(0, 5)).toEqual([
    expect.stringMatching(/^Outcome: Failed at .*: it got KilledWorker when its worker exited with code 1$/),
    ...["", " #2", " #3", " #4"].map((ordinal) =>
      expect.stringMatching(`^Ran: on worker 0${ordinal} for .*, until the worker ended$`),
    ),
  ]);
  const [last] = corrupt.ask("keys", { text: "sum-tree" });
  expect(corrupt.detail(task(last.key), null)[0]).toMatch(
    /because \('read_parquet-fused', 4\) raised OSError/,
  );
});

test("a shuffle's tasks that ask to be rescheduled get no failure mark, and a task that raises does", () => {
  const marked = ({ chart }) =>
    chart("Tasks").lanes.flatMap(({ marks }) => marks.filter(({ tone }) => tone === "red"));
  const lives = collections
    .ask("keys", { text: "p2pshuffle" })
    .flatMap(({ key }) => collections.detail(task(key), null));
  expect(lives).toContainEqual(expect.stringMatching(/^Ran: .*, and asked to be rescheduled$/));
  expect(marked(collections)).toEqual([]);
  expect(marked(corrupt)).toMatchObject([
    { shape: "diamond", tip: expect.stringMatching(/read_parquet.* raised/) },
  ]);
});

test("each thread shows the same load at every zoom, in the colour of the prefix that took most of it", () => {
  const [far, near] = [{ pixels: 100 }, EVERY_RUN].map((zoom) => runsOf(collections.chart("Tasks", zoom)));
  expect(far.length).toBeLessThan(near.length / 10);
  const inkOf = (runs) => sum(runs.map(({ inked }) => inked));
  const within = ({ lane, start, end }) =>
    near.filter((run) => run.lane === lane && run.start >= start && run.start < end);
  expect(inkOf(far) / inkOf(near)).toBeCloseTo(1, 2);
  for (const merged of far) {
    const parts = within(merged);
    expect(Math.abs(merged.inked - inkOf(parts))).toBeLessThan(0.01 * (merged.end - merged.start));
    const main = parts.find(
      ({ colour }) => inkOf(parts.filter((part) => part.colour === colour)) > 0.75 * merged.inked,
    );
    if (main) expect(merged.colour).toBe(main.colour);
  }
  expect(far.some((merged) => merged.colour !== within(merged)[0].colour)).toBe(true);
});

test("no two prefixes share a colour, and the legend counts those that have none", () => {
  const legend = collections.chart("Tasks", EVERY_RUN).legend.filter(({ shape }) => shape === "bar");
  const { prefixCount } = collections.ask("work", { filter: "" });
  expect(new Set(legend.map(({ tone }) => tone)).size).toBe(PREFIX_COLOURS + 1);
  expect(legend.slice(PREFIX_COLOURS)).toMatchObject([
    { label: `${prefixCount - PREFIX_COLOURS} other prefixes` },
  ]);
});

test("a click on a task's error lands where the task has erred", () => {
  const [{ selection, moment }] = corrupt.ask("findings", { filter: "" });
  const lines = corrupt.detail(selection, moment).join("\n");
  expect(lines).toMatch(/^Outcome: Failed at .*raised OSError.*\nState: erred.*\nIt raised OSError/s);
  expect(lines).not.toContain("has been running");
});

test("a failure that the script caught shows in the status bar and in the lens", () => {
  expect(badgeOf(corrupt.ask("status"))).toMatchObject({ icon: "error", text: "failed" });
  expect(lensesOf("id", corrupt.document, notesOf("corrupt_partition").script)).toMatchObject([
    { command: { title: "31 tasks: 5 failed, 13 cancelled, 13 finished" } },
  ]);
});

test("a live cluster with no workers says so, and has no tick", async () => {
  const { ask } = await readDocument(await recordedUntil("jobs_stay_queued", ({ type }) => type === "task"));
  expect(badgeOf(ask("status"))).toMatchObject({
    icon: "pulse",
    text: expect.stringMatching(/^running.*, no workers$/),
  });
});

test("a finding in the side view gives what its card gives, and a crashed worker reads as one", () => {
  const { findings, workers } = poison.ask("status");
  const [card] = poison.ask("findings", { filter: "" });
  const { selection, cursor, filter } = showingOf(findings[0]);
  expect([selection, cursor, filter]).toEqual([card.selection, card.moment, ""]);
  expect(poison.detail(selection, cursor)).toContainEqual(expect.stringMatching(/^State: erred/));
  expect(workers.map((worker) => workerLook(worker).text.split(",")[0])).toEqual([
    ...Array(4).fill("exited with code 1"),
    "closed",
  ]);
  expect(poison.rows("Workers").map(({ Status }) => Status)).toEqual([...Array(4).fill("died"), "closed"]);
});

test("the stream to a worker that was scaled away has no peer, and its line stops there", async () => {
  const { rows, chart, overview, document } = await inspect("adaptive");
  const [retired] = query.workers(document.analysis).items;
  const label = `scheduler → ${retired.label}`;
  const stateAt = (cursor) => rows("Streams", { cursor }).find(({ Stream }) => Stream === label).State;
  expect([stateAt(retired.end - 0.5), stateAt(overview.opening)]).toEqual(["sending", "no peer"]);
  const { marks } = chart("Streams").lanes.find((lane) => lane.label === label);
  expect(Math.max(...marks.map(({ end }) => end))).toBe(retired.end);
});

test("messages that a shutdown leaves unsent are no failure, and those that a finding reports are", async () => {
  const tonesOfUnsent = async (name) =>
    (await inspect(name))
      .chart("Streams")
      .lanes.flatMap(({ marks }) =>
        marks.filter(({ tip }) => tip.includes("Unsent")).map(({ tone }) => tone),
      );
  expect(await tonesOfUnsent("blocked_loop")).toEqual(["grey"]);
  expect(await tonesOfUnsent("senders_alone")).toContain("red");
});

test("a copy of a live recording reads as saved while running, wherever the writer had got to", async () => {
  for (const written of [0, 3, 20]) {
    const live = await recordedUntil("missing_resource", ({ time }) => time > 12);
    // The start of a block that is not yet whole.
    appendFileSync(live, readFileSync(live).subarray(PREAMBLE_BYTES, PREAMBLE_BYTES + written));
    const copy = await buffer(snapshotOf(live));
    const { ask } = await readDocument(write("copy.daskscope", copy));
    const { health, verdict, summary } = ask("overview", { cursor: null, bins: 1 });
    expect([health, summary.complete, summary.tasks]).toEqual(["saved", false, 18]);
    expect(verdict.unseen).toEqual([expect.stringContaining("saved while running")]);
  }
});

test("before a worker joined, its detail and its row say nothing of how it ended", () => {
  const { id, start, end } = query.workers(poison.document.analysis).items[2];
  const shownAt = (cursor) =>
    [...poison.detail({ kind: "worker", id }, cursor), poison.rows("Workers", { cursor })[2].Ending].join(
      "\n",
    );
  expect(shownAt(start - 1)).toMatch(/^Status: not yet there/);
  expect(shownAt(start - 1)).not.toMatch(/exited|Memory/);
  expect(shownAt(end - 0.01)).not.toMatch(/exited/);
  expect(shownAt(end)).toMatch(/^Status: died.*Ending: It exited with code 1/s);
});

test("only a file that is on this machine may be linked to", () => {
  const files = [import.meta.filename, import.meta.dirname, "/job/gone.py", "<stdin>", "a\0b"];
  expect(files.filter((file) => poison.ask("isHere", { file }))).toEqual([import.meta.filename]);
});
