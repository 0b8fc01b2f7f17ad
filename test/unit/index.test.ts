/** An index is a cache: whatever is wrong with it, the answers stay the same. */
import * as fs from "node:fs";
import { dirname, join } from "node:path";
import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { SettledAnalysis } from "../../extension/analysis/engine/settled.ts";
import { encode } from "../../extension/recording/format/codec.ts";
import { preamble, sealBlock } from "../../extension/recording/format/format.ts";
import { IndexFile, IndexWriter, PAGE_BYTES } from "../../extension/recording/index/file.ts";
import { StoredObjects, storeObjects } from "../../extension/recording/index/objects.ts";
import { handleIndexProblems, Index } from "../../extension/session/index/index.ts";
import { loadFiles, openFiles, readAfresh } from "../../extension/session/sources.ts";
import { daskscope, folder, write } from "../support/cli.ts";
import { answersOf, corpusFile, load } from "../support/corpus.ts";
import { startServer } from "../support/server.ts";

/** A small recording that is large enough for an index. */
const BYTES = fs.readFileSync(corpusFile("spill_thrash-fixed"));
const LONG_AGO = new Date("2026-01-01");

let [indexes, path] = ["", ""];
beforeEach(() => {
  [indexes, path] = [folder(), write("run.daskscope", BYTES)];
  vi.stubEnv("DASKSCOPE_INDEX", indexes);
});
afterEach(() => {
  vi.unstubAllEnvs();
  handleIndexProblems(undefined);
});

const isStored = (analysis) => analysis instanceof SettledAnalysis;
const fileOf = (name) => join(indexes, fs.readdirSync(indexes)[0], name);

function gist(analysis) {
  const { summary, findings, story } = answersOf(analysis);
  return [summary, findings, story(analysis.model.keyText(7))];
}

/** Takes the recording's last events off it, and gives their bytes. */
async function cutOff() {
  const { header, events } = await load(path);
  fs.writeFileSync(
    path,
    Buffer.concat([preamble(), sealBlock(header), sealBlock(encode(events.slice(0, -50)))]),
  );
  return sealBlock(encode(events.slice(-50)));
}

/** As a disk would damage it, with no sign on the file. The end has what is read on opening. */
function rot(file) {
  const [bytes, { mtime }] = [fs.readFileSync(file), fs.statSync(file)];
  for (let at = 0; at < bytes.length * 0.5; at += 500) bytes[at] ^= 1;
  fs.writeFileSync(file, bytes);
  fs.utimesSync(file, mtime, mtime);
}

test.sequential("the first reading makes an index that only its owner can read, and the next opens from it", async () => {
  const [first, second] = [await loadFiles([path]), await loadFiles([path])];
  expect([first, second].map(isStored)).toEqual([false, true]);
  expect(gist(second)).toEqual(gist(await readAfresh([path])));
  expect(fs.statSync(dirname(fileOf("model"))).mode & 0o77).toBe(0);
  expect(fs.readdirSync(dirname(path))).toEqual(["run.daskscope"]);
});

test.sequential("a recording that has changed is read again, even with its size and its date as they were", async () => {
  fs.utimesSync(path, LONG_AGO, LONG_AGO);
  await loadFiles([path]);
  fs.writeFileSync(path, Buffer.from(BYTES).fill(0, 50_000, 50_010));
  fs.utimesSync(path, LONG_AGO, LONG_AGO);
  const analysis = await loadFiles([path]);
  expect([isStored(analysis), analysis.model.damaged]).toEqual([false, 1]);
});

test.sequential("other settings, and another build, do not get the index", async () => {
  await loadFiles([path]);
  expect(isStored(await loadFiles([path], { patience: 1, levels: {} }))).toBe(false);
  expect(isStored(await loadFiles([path], { patience: 5, levels: { "task-error": "off" } }))).toBe(false);
  const { folder: own, identity } = await Index.of([path]);
  expect(IndexFile.open(join(own, "model"), identity)).toBeDefined();
  expect(IndexFile.open(join(own, "model"), identity.replace("unbundled", "0123abcd"))).toBeUndefined();
});

test.sequential("an index that was removed, emptied, cut or written to is made again, and so is a stored answer", async () => {
  const expected = gist(await loadFiles([path]));
  const harms = [
    (file) => fs.rmSync(file),
    (file) => fs.writeFileSync(file, ""),
    (file) => fs.truncateSync(file, fs.statSync(file).size - 9),
    (file) => fs.writeFileSync(file, fs.readFileSync(file).fill(255, 30, 40)),
  ];
  for (const harm of harms) {
    harm(fileOf("model"));
    const again = await loadFiles([path]);
    expect([isStored(again), gist(again)]).toEqual([false, expected]);
    harm(fileOf("summary"));
    const next = await loadFiles([path]);
    expect([isStored(next), gist(next)]).toEqual([true, expected]);
  }
});

test.sequential("damage that shows only in a page changes no answer of the command or of the language server", async () => {
  const key = (await readAfresh([path])).model.keyText(7);
  const story = () => daskscope(["story", path, key, "--json"]);
  const expected = await story();
  rot(fileOf("model"));
  const { ino } = fs.statSync(fileOf("model"));
  const held = fs.openSync(fileOf("model")); // so that its number is not used again
  expect(await story()).toMatchObject({ code: 0, stdout: expected.stdout, stderr: "" });
  expect(fs.statSync(fileOf("model")).ino).not.toBe(ino);
  fs.closeSync(held);

  const { server, open, ask } = await startServer();
  try {
    const detail = async () => {
      await open(path);
      await ask("keys", { text: "" });
      return ask("detail", { selection: { kind: "task", key }, cursor: null });
    };
    const sound = await detail();
    rot(fileOf("model"));
    expect(await detail()).toEqual(sound);
  } finally {
    server.kill();
  }
});

test.sequential("an index that cannot be written is reported, and with DASKSCOPE_INDEX=off none is tried", async () => {
  const problems = [];
  handleIndexProblems((message) => problems.push(message));
  const expected = gist(await readAfresh([path]));
  for (const place of [join(path, "indexes"), "off"]) {
    vi.stubEnv("DASKSCOPE_INDEX", place);
    expect(gist(await loadFiles([path]))).toEqual(expected);
  }
  expect(problems).toEqual([expect.stringContaining("a part of its path is not a folder")]);
});

test.sequential("a recording that is followed gets its index when it ends, and not before", async () => {
  const rest = await cutOff();
  const source = openFiles([path]);
  await source.catchUp();
  expect(fs.readdirSync(indexes)).toEqual([]);
  fs.appendFileSync(path, rest);
  await source.catchUp();
  await source.close();
  expect(isStored(await loadFiles([path]))).toBe(true);
});

test.sequential("a recording that was cut off has an index, and is read on if it grows after all", async () => {
  const rest = await cutOff();
  fs.utimesSync(path, LONG_AGO, LONG_AGO);
  await loadFiles([path]);
  const source = openFiles([path]);
  await source.catchUp();
  expect([isStored(source.analysis), await source.catchUp()]).toEqual([true, false]);
  fs.appendFileSync(path, rest);
  expect(await source.catchUp()).toBe(true);
  expect(gist(source.analysis)).toEqual(gist(await readAfresh([path])));
  await source.close();
});

test.sequential("making an index removes those of recordings that are gone, and nothing else", async () => {
  await loadFiles([path]);
  const [old, others] = [dirname(fileOf("model")), write("notes.txt", "", indexes)];
  fs.rmSync(path);
  await loadFiles([write("next.daskscope", BYTES)]);
  expect([old, others].map(fs.existsSync)).toEqual([false, true]);
});

test.sequential("stored objects come back with their cycles, what they share, and values that JSON lacks", () => {
  class Link {
    constructor(public next) {}
  }
  const classes = { plain: [Link], paged: [] };
  const shared = JSON.parse('{"__proto__": {"text": "\\ud800"}}');
  const bytes = new Uint8Array(3 * PAGE_BYTES).fill(7);
  const root = {
    ring: new Link(undefined),
    map: new Map([[shared, [Number.NaN, -0, undefined]]]),
    set: new Set([shared]),
    bytes,
  };
  root.ring.next = new Link(root.ring);
  IndexWriter.write(path, "test", (writer) => storeObjects(root, classes, writer));
  const file = IndexFile.open(path, "test");
  const copy = new StoredObjects(file, file.root, classes).root;
  expect([copy.ring instanceof Link, copy.ring.next.next === copy.ring]).toEqual([true, true]);
  expect(copy.map.get([...copy.set][0])).toEqual([Number.NaN, -0, undefined]);
  expect(JSON.stringify([...copy.set])).toBe(JSON.stringify([shared]));
  expect(Buffer.compare(copy.bytes, bytes)).toBe(0);
  const unknown = () =>
    IndexWriter.write(path, "", (writer) => storeObjects([new WeakMap()], classes, writer));
  expect(unknown).toThrow("An index cannot store a WeakMap.");
});
