/** Folders, globs, standard input and archives: every file in them is read, or listed as left out. */
import { execFileSync } from "node:child_process";
import { copyFileSync, mkdirSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { beforeAll, expect, test } from "vitest";
import { LIMITS } from "../../extension/recording/limits.ts";
import { loadFiles, openFiles } from "../../extension/session/sources.ts";
import { pythonFor } from "../../scripts/lib/python.ts";
import { CLI, folder, start, write } from "../support/cli.ts";
import { corpusFile } from "../support/corpus.ts";
import { findingsOf, fixture, summaryOf } from "../support/events.ts";

const log = readFileSync(fixture("cluster.log"), "utf8");
const records = log.split(/^(?=\d{4}-)/m);
/** The log as it would be after two rotations. Each part has a fault that the others lack. */
const cuts = [/Error transitioning/, /Event loop was unresponsive/].map((fault) =>
  records.findIndex((record) => fault.test(record)),
);
const parts = [0, ...cuts].map((from, at) => records.slice(from, cuts[at]).join(""));

const answersOf = (analysis) => ({
  checks: findingsOf(analysis)
    .map(({ check }) => check)
    .sort(),
  remarks: summaryOf(analysis).unseen.filter((text) => /^(Skipped|This report)/.test(text)),
});
const answers = async (...paths) => answersOf(await loadFiles(paths));

const PACK = `
import tarfile, zipfile, pathlib
files = sorted(p for p in pathlib.Path("logs").rglob("*") if p.is_file())
for name, method in [("deflated", zipfile.ZIP_DEFLATED), ("stored", zipfile.ZIP_STORED), ("bzip2", zipfile.ZIP_BZIP2)]:
    with zipfile.ZipFile(name + ".zip", "w", method) as archive:
        for file in files:
            archive.write(file)
for name, mode, form in [("pax.tar", "w", tarfile.PAX_FORMAT), ("gnu.tgz", "w:gz", tarfile.GNU_FORMAT), ("a.tar.xz", "w:xz", tarfile.PAX_FORMAT)]:
    with tarfile.open(name, mode, format=form) as archive:
        archive.add("logs")
with zipfile.ZipFile("tar-in.zip", "w", zipfile.ZIP_DEFLATED) as archive:
    archive.write("gnu.tgz")
with tarfile.open("zip-in.tgz", "w:gz") as archive:
    archive.add("deflated.zip")
with zipfile.ZipFile("bomb.zip", "w", zipfile.ZIP_DEFLATED) as archive:
    archive.writestr("zeros", bytes.fromhex("81a97363686564756c657281a178dbffffffff") + bytes(2**23))
    archive.filelist *= 100  # a hundred names for the same bytes
`;
const LONG_NAME = `nœud-${"x".repeat(120)}`;
const root = folder();
const logs = join(root, "logs");
let clean: string[];

beforeAll(async () => {
  mkdirSync(join(logs, LONG_NAME), { recursive: true });
  write("a-empty.log", "", logs);
  write("b-notes.txt", "Dear diary,\n".repeat(30_000), logs);
  write("dask.log.2.gz", gzipSync(parts[0]), logs);
  write("dask.log.1", Buffer.from(`\ufeff${parts[1].replaceAll("\n", "\r\n")}`, "utf16le"), logs);
  write("stderr", Buffer.concat([Buffer.alloc(5000), Buffer.from(parts[2])]), join(logs, LONG_NAME));
  execFileSync(pythonFor("newest"), ["-c", PACK], { cwd: root });
  clean = (await answers(fixture("cluster.log"))).checks;
});

test.each([
  "logs",
  "logs/*",
  "logs/**",
  "deflated.zip",
  "stored.zip",
  "bzip2.zip",
  "pax.tar",
  "gnu.tgz",
  "a.tar.xz",
  "tar-in.zip",
  "zip-in.tgz",
])("every log in %s is read, and the other files are listed", async (name) => {
  expect(clean.length).toBeGreaterThan(4);
  expect(await answers(join(root, name))).toEqual({
    checks: clean,
    remarks: [
      expect.stringMatching(/^Skipped .*logs\/a-empty\.log: it is empty\.$/),
      expect.stringMatching(/^Skipped .*logs\/b-notes\.txt: it is not a daskscope recording/),
    ],
  });
});

test("the editor's reader takes a folder, and tells its progress", async () => {
  const [source, shares] = [openFiles([logs]), []];
  await source.catchUp((share) => shares.push(share));
  await source.close();
  expect(answersOf(source.analysis).checks).toEqual(clean);
  expect([shares, shares.at(-1)]).toEqual([shares.toSorted((a, b) => a - b), 1]);
});

test("standard input may hold an archive, and the report may go to a file", async () => {
  const junit = join(folder(), "report.xml");
  const { child, ended } = start(process.execPath, [CLI, "check", "-", "--junit", junit]);
  child.stdin.end(readFileSync(join(root, "deflated.zip")));
  const { code, stdout, stderr } = await ended;
  expect([code, stderr]).toEqual([1, ""]);
  expect(stdout).toContain("Skipped standard input/logs/a-empty.log: it is empty.");
  for (const check of clean) expect(readFileSync(junit, "utf8")).toContain(check);
});

test("a log counts once, however many paths, links and copies lead to it", async () => {
  const where = folder();
  const first = write("a.log", log, where);
  write("b.log.gz", gzipSync(log), where);
  symlinkSync(first, join(where, "link.log"));
  symlinkSync(where, join(where, "circle"));
  symlinkSync("absent", join(where, "dangling"));
  mkdirSync(join(where, ".git"));
  expect(await answers(where, first)).toEqual({
    checks: clean,
    remarks: [
      `Skipped ${where}/.git: it is a hidden folder.`,
      `Skipped ${where}/dangling: there is no such file.`,
      `Skipped ${where}/b.log.gz: it is a copy of a log that was read.`,
    ],
  });
});

test("an archive that is cut short gives what it has, and says so", async () => {
  const tar = readFileSync(join(root, "pax.tar"));
  const lastWarning = tar.lastIndexOf("Unmanaged memory use is high");
  const cutTar = await answers(write("cut.tar", tar.subarray(0, tar.indexOf("\n", lastWarning) + 1)));
  expect(cutTar.checks).toContain("memory-leak");
  expect(cutTar.remarks.at(-1)).toMatch(/cut\.tar: it is cut short\.$/);

  const cwd = join(write("a.log", log), "..");
  execFileSync(pythonFor("newest"), ["-m", "zipfile", "-c", "a.zip", "a.log"], { cwd });
  expect(await answers(write("cut.zip", readFileSync(join(cwd, "a.zip")).subarray(0, -30)))).toEqual({
    checks: clean,
    remarks: [expect.stringMatching(/cut\.zip: it is a zip archive that is cut short/)],
  });
});

test("a damaged member is listed, and the others are read", async () => {
  const zip = readFileSync(join(root, "stored.zip"));
  zip.write("INFO", zip.lastIndexOf("WARNING"));
  const { checks, remarks } = await answers(write("a.zip", zip));
  expect(checks).toContain("invalid-transition");
  expect(remarks.at(-1)).toMatch(/stderr: its compressed data is damaged \(its checksum is wrong\)\.$/);
});

test.sequential("what has nothing to read, or is past a limit, is refused with its causes", async () => {
  const where = folder();
  for (const name of ["a", "b"]) write(name, "", where);
  await expect(loadFiles([where])).rejects.toThrow(
    `Nothing in ${where} can be read. Skipped ${where}/a, ${where}/b: each is empty.`,
  );
  await expect(loadFiles([logs, "absent"])).rejects.toThrow("absent cannot be read: there is no such file.");
  await expect(loadFiles([join(root, "bomb.zip")])).rejects.toThrow(/unpacks to over 400 times/);

  const { files } = LIMITS;
  Object.assign(LIMITS, { files: 3 });
  try {
    for (const name of ["logs", "tar-in.zip"])
      await expect(loadFiles([join(root, name)])).rejects.toThrow("There are over 3 files to read.");
  } finally {
    Object.assign(LIMITS, { files });
  }
});

test("of several kinds, the richest that shows a fault is reported, and the others' faults are quoted", async () => {
  const where = folder();
  write("dask.log", log, where);
  copyFileSync(corpusFile("short_stall"), join(where, "healthy"));
  expect(await answers(where)).toEqual({
    checks: clean,
    remarks: [
      `This report is of the log ${where}/dask.log, and leaves out the recording ${where}/healthy, in which no error or warning was found.`,
    ],
  });

  const dumps = ["a", "b"].map((name) => join(where, name));
  for (const dump of dumps) copyFileSync(fixture("dump.msgpack.gz"), dump);
  const { checks, remarks } = await answers(where);
  expect(checks).toEqual((await answers(dumps[0])).checks);
  expect(remarks).toEqual([
    expect.stringMatching(/^This report is of the dump .*a, and leaves out the recording/),
    expect.stringMatching(
      /leaves out the log .*dask\.log, in which this was found: \[invalid-transition\] `k`/,
    ),
    `Skipped ${dumps[1]}: only the latest dump is read.`,
  ]);
});

test.each([
  ["an empty file", "", true],
  ["notes", "Remember the milk.\n", true],
  ["an archive that cannot be opened", Buffer.from("7z\xbc\xaf\x27\x1c", "latin1"), false],
])("logs beside %s are complete only if it can have held no log", async (_, content, complete) => {
  const where = folder();
  write("a.log", readFileSync(fixture("cluster.log")), where);
  write("b", content, where);
  expect(summaryOf(await loadFiles([where])).complete).toBe(complete);
});
