/** Notebooks: the names of cells, finding a cell in the editor, and the card. */
import { expect, test } from "vitest";
import { card } from "../../extension/cli/notebook/outputs.ts";
import { reportOf } from "../../extension/cli/report.ts";
import { Model } from "../../extension/model/model.ts";
import * as query from "../../extension/query/index.ts";
import { digestOf, OpenCells } from "../../extension/server/cells.ts";
import { describeInsight } from "../../extension/text/profile.ts";
import { formatSource } from "../../extension/words/format.ts";
import { corpusFile } from "../support/corpus.ts";
import { analysisOf, on } from "../support/events.ts";

const [FILE, NOTEBOOK] = ["/tmp/ipykernel_7/123.py", "/home/user/my notes.ipynb"];
const uri = (handle, path = NOTEBOOK) => `vscode-notebook-cell:${encodeURI(path)}#W${handle}sZmlsZQ%3D%3D`;
const ran = (count, fields = {}) =>
  on(0, count, "cell", { file: FILE, count, notebook: NOTEBOOK, ...fields });

test("a source in a cell is named by the cell's latest run, and timed code by its own line", () => {
  const model = new Model();
  const submitted = (file) => {
    model.apply(on(1, 9, "submit", { keys: ["x"], file, line: 2 }));
    return formatSource(model.tasks.sourceOf(model.keyId("x")));
  };
  expect(submitted(FILE)).toBe("123.py:2");
  model.apply(ran(3, { timedAfter: 1 }));
  expect([FILE, "<timed exec>", "/job.py"].map(submitted)).toEqual([
    "Cell In[3], line 2",
    "Cell In[3], line 3",
    "job.py:2",
  ]);
  model.apply(ran(5));
  expect([FILE, "<timed exec>"].map(submitted)).toEqual(["Cell In[5], line 2", "<timed exec>:2"]);
});

test("a recorded cell is found by its lines, in its own notebook, while enough of it is left", () => {
  const [model, cells] = [new Model(), new OpenCells()];
  const lines = ["a = 1", "b = 2", "c.compute()"];
  model.apply(ran(1, { lines: lines.map(digestOf) }));
  model.apply(ran(2, { lines: lines.map(digestOf), id: uri(2) }));
  const find = (count) => cells.find({ analysis: { model } }, `${NOTEBOOK}/Cell In[${count}]`);
  cells.changed(uri(0, "/home/user/other.ipynb"), lines.join("\n"));
  cells.changed(uri(0), "a = 1\nd = 4");
  expect(find(1)).toBeUndefined();
  for (const handle of [1, 2]) cells.changed(uri(handle), `\n# new\n${lines.join("\n")}`);
  expect([find(1).uri, find(2).uri, find(1).moved.get(3)]).toEqual([uri(1), uri(2), 5]);
  cells.changed(uri(1));
  cells.changed(uri(2), "c.compute()");
  expect([find(1), find(2).moved.get(3)]).toEqual([undefined, 1]);
});

test("a card has the outcome and the insights in both forms, and needs nothing from outside", async () => {
  const analysis = await analysisOf(corpusFile("straggler_batch"));
  const shown = card('/<img src="x">', reportOf(analysis), query.insights(analysis).map(describeInsight));
  for (const form of Object.values(shown))
    expect(form).toMatch(/Finished.*No findings.*straggler · would save/s);
  const tags = new Set(shown["text/html"].match(/(?<=<)\w+/g));
  expect(
    [...tags].filter((tag) => !["div", "span", "b", "code", "details", "summary"].includes(tag)),
  ).toEqual([]);
});
