/** What the language server makes of real recordings, for the inspector and the editor. */

import { expect, test } from "vitest";
import { TABS } from "../../extension/protocol/queries.ts";
import { diagnosticsOf, hoverOf, lensesOf } from "../../extension/server/annotations.ts";
import { table as pagedTable } from "../../extension/server/views/tables.ts";
import { nameOf } from "../corpus/case.ts";
import { CASES } from "../corpus/cases.ts";
import { corpusFile, notesOf, sourceOf } from "../support/corpus.ts";
import { readDocument, withKeyRenamed } from "../support/documents.ts";
import { fixture } from "../support/events.ts";
import { LONG } from "../support/long.ts";

const FILE = fixture("format-1.daskscope");
const FAILURES = ["raised", "failed transition", "messages lost", "erred"];
const WHOLE = { filter: "", cursor: null };

const rowsOf = (ask, tab, filter = "") =>
  ask("table", { tab, filter, cursor: null, first: 0, count: 20 }).rows;

/** The numbers that are not finite, and the texts into which a value was put by mistake. */
function blemishes(value, mistake, found = []) {
  if (typeof value === "number" ? !Number.isFinite(value) : typeof value === "string" && mistake.test(value))
    found.push(value);
  else if (typeof value === "object")
    for (const part of Object.values(value ?? {})) blemishes(part, mistake, found);
  return found;
}

/** Outside a long run: the first case with each set of findings and insight, from each kind of source. */
const kindOf = ({ keeps, attach, findings, insight }) =>
  JSON.stringify([keeps, Boolean(attach), findings.map(({ check }) => check), insight?.id]);
const VIEWED = LONG ? CASES : [...new Map(CASES.toReversed().map((each) => [kindOf(each), each])).values()];

test.sequential.each(VIEWED.map(nameOf))(
  "every view of %s is whole, and all that it offers can be opened",
  async (name) => {
    const { ask } = await readDocument(corpusFile(name));
    const overview = ask("overview", { cursor: null, bins: 10 });
    const view = {
      from: overview.start,
      to: overview.end + 0.01,
      pixels: 60,
      top: 0,
      bottom: 200,
      toggled: [],
    };
    const tabs = TABS.filter((tab) => tab !== "Findings" && tab !== "Graph");
    const charts = tabs.map((tab) => ask("chart", { tab, filter: "", cursor: null, ...view }));
    const rows = tabs.flatMap((tab) => (tab === "Time" || tab === "Memory" ? [] : rowsOf(ask, tab)));
    const findings = ask("findings", { filter: "" });
    const offered = [
      ...[...rows, ...charts.flatMap(({ lanes, arrows }) => [...lanes, ...arrows])].map(
        ({ select }) => select,
      ),
      ...findings.map(({ selection }) => selection),
    ];
    const details = offered.filter(Boolean).map((selection) => ask("detail", { selection, cursor: null }));
    const reports = findings.map(({ id }) => ask("markdown", { finding: id }));
    const graph = ask("graph", { filter: "", cursor: overview.opening });
    const opened = graph.nodes
      .slice(0, 1)
      .map(({ id }) => ask("neighbourhood", { ...WHOLE, group: id, breadth: 3 }));
    const work = ask("work", { filter: "" });
    const profile = [
      ...["Time", "Memory"].map((tab) => ask("profile", { tab })),
      ...["time", "holders", "flame"].map((part) => ask(part, { ...WHOLE, ...view, threads: "tasks" })),
    ];
    // A job that finished shows no failure but those that its findings tell of.
    if (overview.verdict.tone === "good" && findings.length === 0)
      expect(charts.flatMap(({ legend }) => legend).filter(({ label }) => FAILURES.includes(label))).toEqual(
        [],
      );
    expect(opened).not.toContain(null);
    expect(graph.nodes.length > 0 || graph.remark !== "").toBe(true);
    expect(rows.length).toBeGreaterThan(0);
    expect(charts.filter(({ lanes, empty }) => lanes.length === 0 && !empty)).toEqual([]);
    expect(details.filter(({ kind, sections }) => !kind || sections.length === 0)).toEqual([]);
    // In this release, "undefined" is Dask's own name for a node's first status.
    const mistake = name.endsWith("2022.4.2") ? /\bNaN\b|\[object / : /\bundefined\b|\bNaN\b|\[object /;
    expect(
      blemishes([overview, charts, rows, findings, details, reports, graph, opened, work, profile], mistake),
    ).toEqual([]);
  },
);

test("a worker is filtered by its name, its address or its ordinal, and by what its lane is called", async () => {
  const { ask } = await readDocument(corpusFile("poison_task"));
  const all = rowsOf(ask, "Workers").map(({ cells }) => cells);
  const shown = (filter) => rowsOf(ask, "Workers", filter).map(({ cells }) => cells[0]);
  expect(shown("worker:0")).toEqual(["worker 0", ...[2, 3, 4, 5].map((ordinal) => `worker 0 #${ordinal}`)]);
  expect(shown("worker:0#3")).toEqual(["worker 0 #3"]);
  for (const [label, address] of all)
    for (const filter of [
      label,
      `worker:${label}`,
      `worker:"${label}"`,
      address,
      address.replace("tcp://", ""),
    ])
      expect(shown(filter), filter).toEqual([label]);
});

test("the line that submitted a stuck task gets a problem, a code lens and a hover", async () => {
  const { document } = await readDocument(corpusFile("missing_resource"));
  const { file, line } = sourceOf(notesOf("missing_resource"), "submits");
  const range = { start: { line: line - 1 } };
  expect(diagnosticsOf(document, file, () => false)).toEqual([]);
  expect(diagnosticsOf(document, file, () => true)).toMatchObject([
    { range, code: "unrunnable-task", message: expect.stringMatching(/^train has had no worker.*GPU=1/) },
  ]);
  expect(lensesOf("id", document, file)).toMatchObject([
    { command: { title: "8 tasks: 8 finished" } },
    { command: { title: "8 tasks: 8 finished" } },
    { range, command: { title: "1 task: 1 unfinished · unrunnable-task", arguments: [{ key: "train" }] } },
    { command: { title: "1 task: 1 unfinished" } },
  ]);
  expect(hoverOf(document, file, line).contents.value).toMatch(
    /^\*\*Dask\*\* 1 task.*\n\n- `train` .*had no worker/,
  );
  expect(hoverOf(document, file, 1)).toBeNull();
});

test("a task's error is in Problems on the line that raised, and links to the line that submitted it", async () => {
  const { document } = await readDocument(corpusFile("coroutine_raises"));
  const [{ source, stack }] = document.analysis.findings();
  const raised = stack.find(({ user }) => user);
  expect(raised.line).not.toBe(source.line);
  expect(diagnosticsOf(document, source.file, () => true)).toMatchObject([
    {
      range: { start: { line: raised.line - 1 } },
      relatedInformation: [
        {
          location: { range: { start: { line: source.line - 1 } } },
          message: "The task was submitted here.",
        },
      ],
    },
  ]);
});

test("a finding's report has versions, the stack and the story", async () => {
  const { ask } = await readDocument(FILE);
  const [{ id }] = ask("findings", { filter: "invalid-transition" });
  expect(ask("markdown", { finding: id })).toMatch(
    /^Failed.*\n\n## `invalid-transition`.*### Versions.*distributed \d{4}.*worker-failed-hard.*raise InvalidTransition.*### Story.*executing → memory/s,
  );
});

test("the filter takes a key, a prefix, a worker, a state or a stimulus", async () => {
  const { ask } = await readDocument(FILE);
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
  const { ask } = await readDocument(FILE);
  const { rows } = ask("table", { tab: "Tasks", filter: "", cursor: null, first: 0, count: 5000 });
  const texts = rows.map(({ cells }) => cells[3]);
  expect(texts).toContain("event gather: count=1 (topic all)");
  expect(texts).toContainEqual(
    expect.stringMatching(/^event invalid-worker-transition: key=k, start=memory/),
  );
});

test("workers' lanes share the room that there is, and each has a scale", async () => {
  const { ask } = await readDocument(FILE);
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
  const { ask } = await readDocument(FILE);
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

test("a key with backticks is one piece of code in a finding, a reason, a hover and a report", async () => {
  const key = "a`[x](command:y)`b";
  const { ask, document } = await readDocument(await withKeyRenamed(FILE, "train", key));
  const [{ id, message, source, moment }] = ask("findings", { filter: "unrunnable-task" });
  const { sections } = ask("detail", { selection: { kind: "task", key: "report" }, cursor: moment });
  expect(message[0]).toEqual({ code: key });
  for (const { text } of sections.find(({ title }) => title.startsWith("Why")).items)
    expect(text).toContainEqual({ code: key });
  expect(hoverOf(document, source.file, source.line).contents.value).toContain(`\n- \`\`${key}\`\` \\(no`);
  expect(ask("markdown", { finding: id })).toContain(`\n\`\`${key}\`\` has had no worker`);
});

test("a finding about one worker is not shown for another that later had its address", async () => {
  const { ask } = await readDocument(corpusFile("stale_thief-2022.6.0"));
  const checks = (filter) => ask("findings", { filter }).map(({ check }) => check);
  expect(checks("worker:thief-1")).toContain("stuck-task");
  expect(checks("worker:thief-2")).not.toContain("stuck-task");
});

test("a column of numbers grows to fit a night's times, and one of text does not", ({ expect }) => {
  const columns = [
    { name: "Time", width: 9, numeric: true },
    { name: "Key", width: 4 },
  ];
  const widths = (time) =>
    pagedTable(columns, { total: 1 }, { first: 0, count: 1 }, () => [
      { cells: [time, "a-long-key"] },
    ]).columns.map(({ width }) => width);
  expect([widths("12.345 s"), widths("28800.123 s")]).toEqual([
    [9, 4],
    [12, 4],
  ]);
});
