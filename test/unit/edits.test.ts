/** Marks on the user's lines, while files are edited and scripts are run again. `editor/loop.spec.ts` shows it in VS Code. */
import { copyFileSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import fc from "fast-check";
import { test } from "vitest";
import { DEFAULT_CHECK_SETTINGS } from "../../extension/protocol/findings.ts";
import { METHODS } from "../../extension/protocol/queries.ts";
import { findExcerpt, mapLines } from "../../extension/server/line-map.ts";
import { folder, write } from "../support/cli.ts";
import { corpusFile, load } from "../support/corpus.ts";
import { written } from "../support/documents.ts";
import { fixture } from "../support/events.ts";
import { startServer } from "../support/server.ts";

const POLL = { timeout: 60_000, interval: 50 };

test("every line that is followed has the same text, and insertions lose none", ({ expect }) => {
  const lines = fc.array(fc.constantFrom("", "a", "b", "c", "pass"), { maxLength: 30 });
  const holds = fc.property(lines, lines, lines, (head, added, tail) => {
    const [before, after] = [
      [...head, ...tail],
      [...added, ...head, ...added, ...tail],
    ];
    expect(mapLines(before, after).size).toBe(before.length);
    for (const [from, to] of mapLines(head, tail)) expect(tail[to - 1]).toBe(head[from - 1]);
  });
  fc.assert(holds, { seed: 17 });
});

test("a line is followed past others, and in a file too large to compare, but not through an edit", ({
  expect,
}) => {
  expect(Object.fromEntries(mapLines(["a", "b", "c", "d"], ["b", "c!", "d", "a"]))).toEqual({
    1: 4,
    2: 1,
    4: 3,
  });
  const many = Array.from({ length: 3000 }, (_, index) => `x${index}`);
  expect(mapLines(many, ["new", ...many, "new"]).get(1500)).toBe(1501);
});

test("a recorded line is found by its neighbours, even if it was cut short", ({ expect }) => {
  const excerpt = { line: 2, firstLine: 1, source: ["def second():", "    return int(…"] };
  expect(findExcerpt(excerpt, ["def first():", "return int(a)", "def second():", "return int(b)"])).toBe(4);
  expect(findExcerpt(excerpt, ["def second():", "return 0"])).toBeUndefined();
});

/** A real recording whose tasks fail on one line and are submitted on the next, as if of a script here. */
async function scriptWithRuns() {
  const { header, events } = await load(corpusFile("user_error"));
  const [{ file, line, firstLine, source }] = events.find(({ type }) => type === "fault").frames;
  const text = "#\n".repeat(firstLine - 1) + source.join("\n");
  const path = write("job.py", text);
  utimesSync(path, 500, 500);
  const runAt = (started, keep = (_) => true) =>
    written(
      { ...header, title: "job.py", started },
      JSON.parse(JSON.stringify(events.filter(keep)), (_, value) => (value === file ? path : value)),
    );
  return { path, uri: pathToFileURL(path).href, text, line, runAt };
}

async function editorOf(uri, onTestFinished) {
  const { server, connection } = await startServer();
  onTestFinished(() => server.kill());
  const linesOf = (marks) => marks.map(({ range }) => range.start.line + 1);
  const textDocument = { uri };
  const editor = {
    problems: undefined,
    connection,
    open: (id, path) =>
      connection.sendRequest(METHODS.open, { id, paths: [path], settings: DEFAULT_CHECK_SETTINGS }),
    close: (id) => connection.sendRequest(METHODS.close, { id }),
    ask: (id, name, args = {}) => connection.sendRequest(METHODS.query, { id, name, args }),
    type: (text) =>
      connection.sendNotification("textDocument/didChange", { textDocument, contentChanges: [{ text }] }),
    lenses: async () =>
      [...new Set(linesOf(await connection.sendRequest("textDocument/codeLens", { textDocument })))].sort(),
    hover: (line) =>
      connection.sendRequest("textDocument/hover", {
        textDocument,
        position: { line: line - 1, character: 0 },
      }),
  };
  connection.onRequest("workspace/codeLens/refresh", () => null);
  connection.onNotification("textDocument/publishDiagnostics", ({ diagnostics }) => {
    editor.problems = linesOf(diagnostics);
  });
  return editor;
}

test("marks follow their lines, go when those are edited, and belong to the newest run", async ({
  expect,
  onTestFinished,
}) => {
  const { path, uri, text, line, runAt } = await scriptWithRuns();
  const editor = await editorOf(uri, onTestFinished);
  const shows = (problems) => expect.poll(() => editor.problems, POLL).toEqual(problems);
  const failing = runAt(1000);
  await editor.open("failing", failing);
  await shows([line]);

  await editor.type(`\n\n\n${text}`);
  await shows([line + 3]);
  expect(await editor.connection.sendRequest(METHODS.lineNow, { id: "failing", file: path, line })).toBe(
    line + 3,
  );
  expect(await editor.lenses()).toEqual([line + 3, line + 4]);
  expect([await editor.hover(line), (await editor.hover(line + 3)).contents.value]).toEqual([
    null,
    expect.stringContaining("50 tasks"),
  ]);
  await editor.type(text.replace("1 / n", "n"));
  await shows([]);
  expect(await editor.lenses()).toEqual([line + 1]);
  await editor.type(text);
  await shows([line]);

  // A run begins, and has no recording yet.
  await editor.connection.sendRequest(METHODS.latestRuns, { runs: { "job.py": 2000 } });
  await shows([]);
  expect(await editor.lenses()).toEqual([]);
  await editor.connection.sendRequest(METHODS.latestRuns, { runs: {} });
  await shows([line]);

  // As after a reload: the old recording is opened last.
  await editor.open(
    "fixed",
    runAt(2000, ({ type }) => type === "node"),
  );
  await shows([]);
  await editor.open("failing", failing);
  await editor.ask("failing", "keys", { text: "" }); // this waits until it has been read
  expect(await editor.lenses()).toEqual([]);
  await editor.close("fixed");
  await shows([line]);

  // The file was saved after the run, and before its recording is opened. Only a line that was recorded can be found.
  await editor.close("failing");
  await shows([]);
  writeFileSync(path, `\n${text}`);
  await editor.type(`\n${text}`);
  await editor.open("failing", failing);
  await shows([line + 1]);
  expect(await editor.lenses()).toEqual([line + 1]);
});

test("a dump, a log or a recording that is written again is read again", async ({
  expect,
  onTestFinished,
}) => {
  const editor = await editorOf("", onTestFinished);
  const path = join(folder(), "cluster");
  const becomes = async (source, health) => {
    copyFileSync(source, path);
    await expect.poll(async () => (await editor.ask("only", "status")).health, POLL).toBe(health);
  };
  copyFileSync(fixture("cluster.log"), path);
  await editor.open("only", path);
  await expect.poll(async () => (await editor.ask("only", "status")).health, POLL).toBe("log");
  await becomes(fixture("dump.msgpack.gz"), "dump");
  await becomes(fixture("format-1.daskscope"), "ended");
  await becomes(fixture("cluster.log"), "log");
});
