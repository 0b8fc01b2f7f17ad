/** What the language server makes of real recordings, for the inspector and the editor. */
import { expect, test } from "vitest";
import { readDocument } from "../support/documents.ts";
import { fixture } from "../support/events.ts";

const FILE = fixture("format-1.daskscope");

test("a finding's report has versions, the stack and the story", async () => {
  const { ask } = await readDocument(FILE);
  const [{ id }] = ask("findings", { filter: "invalid-transition" });
  expect(ask("markdown", { finding: id })).toMatch(
    /^## `invalid-transition`.*### Versions.*distributed \d{4}.*worker-failed-hard.*raise InvalidTransition.*### Story.*executing → memory/s,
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
