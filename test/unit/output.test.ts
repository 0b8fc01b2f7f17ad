/** What the command line and the editor make of a recording. Users' text stays text in all of it. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { escapeControlCharacters } from "../../extension/cli/terminal.ts";
import { cell } from "../../extension/export/csv.ts";
import { DEFAULT_CHECK_SETTINGS } from "../../extension/protocol/findings.ts";
import { Document } from "../../extension/server/document.ts";
import { inline } from "../../extension/server/markdown.ts";
import { answer } from "../../extension/server/queries.ts";
import { daskscope, folder, json } from "../support/cli.ts";
import { fixture } from "../support/events.ts";

const file = fixture("format-1.daskscope");
const MARKUP = "<img src=x onerror=alert(1)>";

test("check --json has the public fields, and exits 1", async () => {
  const { code, stdout } = await daskscope(["check", file, "--json"]);
  const { summary, findings } = JSON.parse(stdout);
  expect(code).toBe(1);
  expect(Object.keys(summary)).toEqual(
    expect.arrayContaining(["tasks", "workers", "transitions", "steals", "streams", "dropped", "complete"]),
  );
  expect(findings.find(({ check }) => check === "unrunnable-task")).toMatchObject({
    severity: "error",
    message: expect.any(String),
    advice: expect.stringContaining("--resources GPU=1"),
    keys: ["train"],
    workers: [],
    source: { file: expect.stringMatching(/tour\.py$/), line: expect.any(Number) },
    start: expect.any(Number),
    end: expect.any(Number),
  });
});

test("story merges the scheduler and the workers, and an unknown key gets suggestions", async () => {
  const { key, story } = await json("story", file, '["load",0]');
  expect(key).toBe("('load', 0)");
  expect(
    story
      .filter(({ to }) => /processing|executing|memory/.test(to))
      .slice(0, 4)
      .map(({ role, to }) => `${role} ${to}`),
  ).toEqual(["scheduler processing", "worker executing", "worker memory", "scheduler memory"]);
  expect(await daskscope(["story", file, "rain"])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("has no task rain. It has train."),
  });
});

test("why answers for any moment", async () => {
  expect((await json("why", file, "report")).chain.map(({ key, state }) => `${key} ${state}`)).toEqual([
    "report waiting",
    "train no-worker",
  ]);
  expect((await json("why", file, "report", "--at", "0")).chain).toMatchObject([
    { reason: "No scheduler had heard of it yet." },
  ]);
});

test("control characters never reach the terminal", async () => {
  for (const args of [
    ["check", file],
    ["check", file, "--json"],
    ["story", file, MARKUP],
    ["why", file, MARKUP],
  ]) {
    const { stdout } = await daskscope(args);
    expect(stdout).toContain("\\u001b[2J");
    expect(stdout.replaceAll("\n", "")).not.toMatch(/\p{Cc}/u);
  }
  expect(escapeControlCharacters("a\u009b\u202eb\n")).toBe("a\\u009b\\u202eb\\n");
});

test("the trace has a process for each worker, its runs, and each steal as a flow from victim to thief", async () => {
  const out = join(folder(), "trace.json");
  expect((await daskscope(["export", file, "--format", "perfetto", "--out", out])).code).toBe(0);
  const { traceEvents } = JSON.parse(readFileSync(out, "utf8"));
  const { summary } = await json("check", file);
  const of = (phase) => traceEvents.filter(({ ph }) => ph === phase);
  expect(of("M").filter(({ name }) => name === "process_name")).toHaveLength(summary.workers + 1);
  expect(of("X").filter(({ name }) => name === "load")).toHaveLength(4);
  expect(of("s").length).toBe(summary.steals.requested);
  for (const [index, begin] of of("s").entries())
    expect([of("f")[index].id, of("f")[index].pid !== begin.pid, of("f")[index].ts > begin.ts]).toEqual([
      begin.id,
      true,
      true,
    ]);
});

test("CSV has every transition, and no cell that a spreadsheet would run", async () => {
  const { stdout } = await daskscope(["export", file, "--format", "csv"]);
  const { transitions } = (await json("check", file)).summary;
  expect(stdout.match(/,transition,/g)).toHaveLength(transitions.scheduler + transitions.worker);
  expect(stdout).toContain(",'=1+1,");
  expect(["+a", " -a", "@a", "\t=a", 'a"b', "a,b", "a-b"].map(cell)).toEqual([
    "'+a",
    "' -a",
    "'@a",
    '"\'\t=a"',
    '"a""b"',
    '"a,b"',
    "a-b",
  ]);
});

test("Markdown keeps code spans, and makes nothing else live", () => {
  expect(inline("`a*b` [x](command:y) <b> `")).toBe("`a*b` \\[x\\]\\(command\\:y\\) \\<b\\> ");
});

async function opened() {
  const document = new Document([file], DEFAULT_CHECK_SETTINGS, () => undefined);
  await document.catchUp(true);
  await document.close();
  return (name, question) => answer(document, name, question);
}

test("a finding's report has versions, the stack and the story", async () => {
  const ask = await opened();
  const [{ id }] = ask("findings", { filter: "invalid-transition" });
  expect(ask("markdown", { finding: id })).toMatch(
    /^## `invalid-transition`.*### Versions.*distributed \d{4}.*worker-failed-hard.*raise InvalidTransition.*### Story.*executing → memory/s,
  );
});

test("the filter takes a key, a prefix, a worker, a state or a stimulus", async () => {
  const ask = await opened();
  const rows = (filter) =>
    ask("table", { tab: "Tasks", filter, cursor: null, first: 0, count: 5000 }).rows.map(
      ({ cells }) => cells,
    );
  const distinct = (filter, column) => [...new Set(rows(filter).map((cells) => cells[column]))];
  expect(distinct('("load",1)', 2)).toEqual(["('load', 1)"]);
  expect(distinct("prefix:load", 2)).toHaveLength(4);
  expect(distinct("no-worker", 2)).toEqual(["train"]);
  expect(distinct("injected-secede", 2)).toEqual(["k"]);
  expect(distinct("ready -> executing worker:first", 1)).toEqual(["first"]);
  expect(rows("no-such-thing")).toEqual([]);
});

test("Dask's own events read as words, their action first", async () => {
  const ask = await opened();
  const { rows } = ask("table", { tab: "Tasks", filter: "", cursor: null, first: 0, count: 5000 });
  const texts = rows.map(({ cells }) => cells[3]);
  expect(texts).toContain("event gather: count=1 (topic all)");
  expect(texts).toContainEqual(
    expect.stringMatching(/^event invalid-worker-transition: key=k, start=memory/),
  );
});

test("workers' lanes share the room that there is, and each has a scale", async () => {
  const ask = await opened();
  const { start, end } = ask("overview", { cursor: null, bins: 1 });
  const view = { from: start, to: end, pixels: 500, top: 0, bottom: 1000, toggled: [] };
  const chart = (room) => ask("chart", { tab: "Workers", filter: "", cursor: null, room, ...view });
  const { lanes } = chart(0);
  expect(chart(70 * lanes.length).height).toBe(70 * lanes.length);
  expect(lanes.flatMap(({ rules = [] }) => rules.map(({ label }) => label))).toContainEqual(
    expect.stringMatching(/^peak \d+ MB$/),
  );
});

test("on a chart a few pixels wide, a failed transition and a steal still show, and can be chosen", async () => {
  const ask = await opened();
  const chart = (tab) =>
    ask("chart", {
      tab,
      from: 0,
      to: 3600,
      pixels: 20,
      top: 0,
      bottom: 1000,
      filter: "",
      cursor: null,
      toggled: [],
    });
  expect(
    chart("Tasks").lanes.flatMap(({ marks }) =>
      marks.filter(({ shape }) => shape === "cross").map(({ select }) => select.key),
    ),
  ).toEqual(["x", "k"]);
  expect(chart("Steals").arrows[0].select).toEqual({ kind: "steal", id: 0 });
});
