/** What the profile puts on the user's lines, when it is made unasked, and the comparison of two files. */
import { appendFileSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test, vi } from "vitest";
import { DiagnosticSeverity } from "vscode-languageserver";
import { DEFAULT_CHECK_SETTINGS as settings } from "../../extension/protocol/findings.ts";
import { diagnosticsOf, filesOf, lensesOf } from "../../extension/server/all-annotations.ts";
import { compareFiles } from "../../extension/server/comparison.ts";
import { folder } from "../support/cli.ts";
import { corpusFile, notesOf, sourceOf } from "../support/corpus.ts";
import { openDocument, readDocument } from "../support/documents.ts";

async function annotated(name) {
  const { document } = await readDocument(corpusFile(name));
  const notes = notesOf(name);
  const lenses = lensesOf("id", document, notes.script);
  const lensesAt = (line) =>
    lenses.filter(({ range }) => range.start.line === line - 1).map(({ command }) => command);
  return { document, notes, lensesAt };
}

test("a line that submits keeps its lens, and gains one with its cost that opens the longest run in Time", async () => {
  const { document, notes, lensesAt } = await annotated("straggler_batch");
  const [{ key }] = document.profile.data.insights;
  expect(lensesAt(sourceOf(notes, "submits").line)).toMatchObject([
    { title: "24 tasks: 24 finished", command: "daskscope.explainTask" },
    {
      title: expect.stringMatching(/^1\d s on threads · \d+ B of results$/),
      command: "daskscope.openInspector",
      arguments: [{ document: "id", beside: true, show: { tab: "Time", selection: { key } } }],
    },
  ]);
});

test("a line that only builds steps gets a lens with its tasks, and with its runs if some ran again", async () => {
  const { document, lensesAt } = await annotated("recompute_dataframe");
  const { source, runs } = document.profile.data.prefixes.find(({ prefix }) => prefix === "read_month");
  const [{ title }, ...others] = lensesAt(source.line);
  expect(others).toEqual([]);
  const [, tasks, counted] = /^(\d+) tasks · (\d+) runs · \d+ s on threads · .*B of results$/
    .exec(title)
    .map(Number);
  expect(counted).toBeGreaterThanOrEqual(runs);
  expect(counted).toBeGreaterThan(tasks);
});

test("an insight is in Problems on its line, as information, if the file is here", async () => {
  const { document, notes } = await annotated("held_futures");
  const { file, line } = sourceOf(notes, "culprit");
  expect(filesOf(document)).toEqual([file]);
  expect(diagnosticsOf(document, file, () => false)).toEqual([]);
  expect(diagnosticsOf(document, file, () => true)).toMatchObject([
    {
      range: { start: { line: line - 1 } },
      severity: DiagnosticSeverity.Information,
      code: "held-results",
      message: expect.stringMatching(/results of decode.* That would save about \d+ MB\.$/),
    },
  ]);
});

/** The end of a document's profile, asked for while the clock reads `began` and then `ended`. Other tests never see that clock. */
function profiledUntil(document, began, ended = began) {
  const clock = vi.spyOn(performance, "now").mockReturnValueOnce(began).mockReturnValue(ended);
  try {
    return document.profile.data.end;
  } finally {
    clock.mockRestore();
  }
}

test("a growing file is profiled for a tenth of the time at most", async ({ onTestFinished }) => {
  const [bytes, path] = [readFileSync(corpusFile("serial_chain")), join(folder(), "growing.daskscope")];
  const half = Math.floor(bytes.length / 2);
  writeFileSync(path, bytes.subarray(0, half));
  const { document } = openDocument(path);
  onTestFinished(() => document.close());
  await document.catchUp(true);
  vi.spyOn(document, "health", "get").mockReturnValue("live");
  const first = profiledUntil(document, 0, 1000);

  appendFileSync(path, bytes.subarray(half));
  await document.catchUp(true);
  expect(profiledUntil(document, 9999)).toBe(first);
  await vi.waitUntil(() => profiledUntil(document, 10_000) > first, { timeout: 60_000 });
});

test("a large live run is profiled for lenses and hints only if a tab has asked for that", async () => {
  const { document } = await readDocument(corpusFile("ten_thousand"));
  vi.spyOn(document, "health", "get").mockReturnValue("live");
  expect(document.profileIfCheap === undefined).toBe(true);
  const asked = document.profile;
  expect(document.profileIfCheap === asked).toBe(true);
});

test("two recordings are compared as daskscope diff does, and a dump is refused", async () => {
  const [slow, fixed] = ["straggler_batch", "straggler_batch-fixed"].map(corpusFile);
  const notes = notesOf("straggler_batch");
  expect(await compareFiles({ paths: { before: slow, after: fixed }, settings })).toMatchObject({
    before: "straggler_batch.daskscope",
    headlines: [
      ["Time", expect.stringMatching(/times as fast$/)],
      ["Peak memory", expect.any(String)],
    ],
    changes: [{ prefix: "invoice", source: sourceOf(notes, "submits") }],
    lists: [
      { title: "Insights that have gone", items: [{ id: "straggler", source: sourceOf(notes, "culprit") }] },
    ],
  });
  const paths = { before: slow, after: corpusFile("dumps-msgpack") };
  await expect(compareFiles({ paths, settings })).rejects.toThrow(
    /is a dump, which does not show what ran when/,
  );
});
