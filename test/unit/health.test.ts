/** The editor gives an all-clear only for a file that it has read and checked in full. */
import { appendFileSync, readFileSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { CHECKS } from "../../extension/analysis/registry.ts";
import { check } from "../../extension/cli/read.ts";
import { handleBugs } from "../../extension/common/bugs.ts";
import { badgeOf } from "../../extension/host/health.ts";
import { daskscope, folder, write } from "../support/cli.ts";
import { corpusFile } from "../support/corpus.ts";
import { openDocument, readDocument } from "../support/documents.ts";
import { fixture } from "../support/events.ts";

const FILE = fixture("format-1.daskscope");
const BYTES = readFileSync(FILE);

test.each([
  ["missing", () => join(folder(), "gone.daskscope"), "there is no such file"],
  ["a folder", folder, "it is a folder"],
  ["empty", () => write("empty.daskscope", ""), "it is empty"],
  ["not ours", () => write("notes.txt", "Dear diary,\n"), "it is not a daskscope recording"],
])("a file that is %s is unreadable, to the status bar and to every query", async (_, make, cause) => {
  const path = make();
  const { ask } = await readDocument(path);
  const problem = `${path} cannot be read: ${cause}`;
  expect(badgeOf(ask("status"), false)).toEqual({
    icon: "error",
    text: "unreadable",
    tooltip: expect.stringContaining(problem),
  });
  expect(() => ask("findings", { filter: "" })).toThrow(problem);
  expect(() => ask("why", { key: "train" })).toThrow(problem);
});

test("a file that is still being read has no tick, and then has its findings", async () => {
  const { document, ask } = openDocument(FILE);
  expect(badgeOf(ask("status"), false)).toMatchObject({ text: "reading" });
  await document.catchUp(true);
  expect(badgeOf(ask("status"), false)).toMatchObject({
    icon: "error",
    text: "4 findings",
    severity: "error",
  });
  await document.close();
});

test("a recording that was cut short before its findings has no tick", async () => {
  const path = write("cut.daskscope", BYTES.subarray(0, 300));
  utimesSync(path, 0, 0);
  const status = (await readDocument(path)).ask("status");
  expect(status).toMatchObject({ health: "incomplete", findings: [] });
  expect(badgeOf(status, false)).toMatchObject({ icon: "warning", text: "not fully checked" });
});

test("a healthy run has a tick while it grows and when it has ended, and none once it is damaged", async () => {
  const bytes = readFileSync(corpusFile("healthy_churn"));
  const path = write("live.daskscope", bytes.subarray(0, 300));
  const { document, ask } = openDocument(path);
  await document.catchUp(true);
  expect(badgeOf(ask("status"), true)).toMatchObject({ icon: "check", text: "0 workers, healthy" });
  appendFileSync(path, bytes.subarray(300));
  await document.catchUp(true);
  expect(badgeOf(ask("status"), false)).toMatchObject({ icon: "check", text: "no findings" });
  appendFileSync(path, Buffer.alloc(100, "?"));
  await document.catchUp(true);
  expect(badgeOf(ask("status"), false)).toMatchObject({ icon: "warning", text: "not fully checked" });
  await document.close();
});

test("when a check fails, no front end gives an all-clear", async () => {
  const bugs = new Set();
  onTestFinished(handleBugs((where) => bugs.add(where)));
  const watch = () => {
    throw new Error("broken on purpose");
  };
  CHECKS.push({ id: "broken", detectors: [{ watch }] });
  const stdout = vi.spyOn(process.stdout, "write").mockReturnValue(true);
  onTestFinished(() => {
    CHECKS.pop();
    stdout.mockRestore();
  });
  const checked = async (path) => [
    await check([path], {}),
    stdout.mock.lastCall[0].trim().split("\n").at(-1),
  ];

  const healthy = corpusFile("healthy_churn");
  expect(await checked(healthy)).toEqual([2, "The check broken failed. The others found nothing."]);
  expect(await checked(FILE)).toEqual([1, "The check broken failed. The others found 4 errors, 1 note."]);
  const { ask } = await readDocument(healthy);
  const doubt = "The check broken failed, so a fault may have been missed.";
  expect(badgeOf(ask("status"), false)).toEqual({
    icon: "warning",
    text: "not fully checked",
    tooltip: doubt,
  });
  expect(ask("overview", { cursor: null, bins: 1 })).toMatchObject({ doubt });
  expect([...bugs]).toEqual(["the check broken"]);
});

test("a status that the server did not give is shown as unknown", () => {
  expect(badgeOf(new Error("Client is not running"), true)).toEqual({
    icon: "error",
    text: "status unknown",
    tooltip: "Client is not running",
  });
});

test("a query that does not exist, or a finding that does not, is an error", async () => {
  const { ask } = await readDocument(FILE);
  expect(() => ask("toString")).toThrow("There is no query toString.");
  expect(() => ask("markdown", { finding: 99 })).toThrow("This recording has no finding 99.");
});

test("an export that cannot be written names the file and the cause", async () => {
  const out = join(folder(), "absent", "out.csv");
  expect(await daskscope(["export", FILE, "--format", "csv", "--out", out])).toMatchObject({
    code: 2,
    stderr: `daskscope: ${out} cannot be written: there is no such file.\n`,
  });
});
