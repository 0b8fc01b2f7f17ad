/** The filter finds what is on the screen, on every tab. */
import { expect, test } from "vitest";
import { RUN_FIELDS } from "../../extension/protocol/queries.ts";
import { inspect } from "../support/documents.ts";

const churn = await inspect("healthy_churn");
const arrays = await inspect("collections");

const distinct = (rows, column) => [...new Set(rows.map((row) => row[column]))];
const help = (tab, filter, completing = false) =>
  churn.ask("filter", { tab, filter, cursor: null, completing });
const runsIn = ({ lanes }) =>
  lanes
    .flatMap(({ runs = [] }) => runs)
    .reduce((sum, value, at) => sum + (at % RUN_FIELDS === 4 ? value : 0), 0);

test.each([
  [arrays, "('random', 3, 7)"],
  [arrays, "('getitem', 0.9, 0.9)"],
  [arrays, "('getitem', 0.1, 0.1)"],
  [churn, churn.rows("Tasks", { filter: "prefix:child" })[0].Key],
])("a short key is found as it is shown, in any letter case (%#)", ({ rows }, key) => {
  for (const filter of [key, key.toUpperCase(), `task:${key}`, `KEY:${key}`])
    expect(distinct(rows("Tasks", { filter, count: 50 }), "Key"), filter).toEqual([key]);
});

test("a word is not looked for in the hashes that nobody sees", () => {
  const [{ key }] = arrays.ask("keys", { text: "random" });
  const hash = /[0-9a-f]{32}/.exec(key)[0];
  expect(arrays.rows("Tasks", { filter: `key:${hash.slice(8, 14)}` })).toEqual([]);
  expect(arrays.rows("Tasks", { filter: hash, count: 5 })).toHaveLength(5);
});

test.each(["worker 0", "worker-0", "Worker 0", "WORKER:0"])("%s is that worker on every tab", (filter) => {
  expect(distinct(churn.rows("Workers", { filter }), "Worker")).toEqual(["worker 0"]);
  expect(distinct(churn.rows("Streams", { filter }), "Stream")).toEqual([
    "scheduler → worker 0",
    "worker 0 → scheduler",
  ]);
  expect(distinct(churn.rows("Tasks", { filter }), "Where").sort()).toEqual(["scheduler", "worker 0"]);
  expect(distinct(churn.chart("Tasks", { filter }).lanes, "label").filter(Boolean)).toEqual([
    "By state",
    "worker 0",
  ]);
  expect(distinct(churn.ask("work", { filter }).workers, "label")).toEqual(["worker 0"]);
  const steals = churn.rows("Steals", { filter });
  expect(steals).toEqual(
    churn.rows("Steals").filter(({ Victim, Thief }) => [Victim, Thief].includes("worker 0")),
  );
  expect(steals).not.toEqual([]);
});

test.each([
  ["Steals", "Confirm", "Outcome", ["confirm"]],
  ["Steals", "state:confirm", "Outcome", ["confirm"]],
  ["Streams", "ABORTED", "State", ["aborted"]],
  ["Streams", "closed", "State", ["closed"]],
  ["Streams", "worker 0 → scheduler", "Stream", ["worker 0 → scheduler"]],
  ["Workers", "closed", "Status", ["closed"]],
  ["Tasks", "Ready → Executing", "What happened", ["ready → executing"]],
])("on %s, %s finds the rows that say so", (tab, filter, column, values) => {
  expect(distinct(churn.rows(tab, { filter }), column)).toEqual(values);
  expect(help(tab, filter).ignored).toEqual([]);
});

test("a chart shows what its table lists", () => {
  expect(runsIn(churn.chart("Tasks", { filter: "piled" }))).toBe(300);
  expect(distinct(churn.chart("Steals", { filter: "confirm" }).arrows, "tone")).toEqual(["green"]);
  expect(distinct(churn.chart("Streams", { filter: "aborted" }).lanes, "label")).toEqual(
    distinct(churn.rows("Streams", { filter: "aborted" }), "Stream"),
  );
  for (const tab of ["Tasks", "Steals", "Streams", "Workers"])
    expect([churn.chart(tab, { filter: "zebra" }).empty, churn.rows(tab, { filter: "zebra" })]).toEqual([
      expect.stringMatching(/^No \w+ matches the filter\.$/),
      [],
    ]);
});

test("a term that does not apply to a tab is named, and leaves its rows alone", () => {
  const filter = "prefix:piled worker 0";
  expect(help("Workers", filter).ignored).toEqual([{ field: "prefix", value: "piled" }]);
  expect(churn.rows("Workers", { filter })).toHaveLength(1);
  for (const tab of ["Graph", "Tasks", "Steals"]) expect(help(tab, filter).ignored).toEqual([]);
  expect(churn.ask("work", { filter: "piled state:memory" })).toMatchObject({
    prefixCount: 1,
    ignored: ["memory"],
  });
});

test("completions come from the tab, and each of them finds something", () => {
  const offered = (tab, filter) => help(tab, filter, true).completions.map((each) => each.filter);
  expect(offered("Tasks", "worker 0 pil")[0]).toBe("worker 0 prefix:piled");
  expect(offered("Steals", "conf")).toEqual(["state:confirm"]);
  expect(offered("Workers", "pil")).toEqual([]);
  for (const [tab, typed] of [
    ["Tasks", "ex"],
    ["Tasks", "('load"],
    ["Steals", "state:"],
    ["Streams", ""],
    ["Workers", "wor"],
  ]) {
    expect(offered(tab, typed)).not.toEqual([]);
    for (const filter of offered(tab, typed))
      expect(churn.rows(tab, { filter, count: 1 }), filter).toHaveLength(1);
  }
});
