/** The editor gives an all-clear only for a file that it has read and checked in full. */
import { appendFileSync, readFileSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { Analysis } from "../../extension/analysis/engine/analysis.ts";
import { CHECKS } from "../../extension/analysis/registry.ts";
import { handleBugs } from "../../extension/common/bugs.ts";
import { badgeOf } from "../../extension/host/health.ts";
import { verdictOf } from "../../extension/text/verdict.ts";
import { daskscope, folder, write } from "../support/cli.ts";
import { corpusFile, load } from "../support/corpus.ts";
import { openDocument, readDocument } from "../support/documents.ts";
import { fixture } from "../support/events.ts";
import { jsonOf, outputOf } from "../support/in-process.ts";

const FILE = fixture("format-1.daskscope");
const BYTES = readFileSync(FILE);

test.each([
  ["missing", () => join(folder(), "gone.daskscope"), "there is no such file"],
  ["an empty folder", folder, "there is no file in it"],
  ["empty", () => write("empty.daskscope", ""), "it is empty"],
  ["not ours", () => write("notes.txt", "Dear diary,\n"), "it is not a daskscope recording"],
])("a file that is %s is unreadable, to the status bar and to every query", async (_, make, cause) => {
  const path = make();
  const { ask } = await readDocument(path);
  const problem = `${path} cannot be read: ${cause}`;
  expect(badgeOf(ask("status"))).toEqual({
    icon: "error",
    text: "unreadable",
    tooltip: expect.stringContaining(problem),
  });
  expect(() => ask("findings", { filter: "" })).toThrow(problem);
  expect(() => ask("why", { key: "train" })).toThrow(problem);
});

test("a file that is still being read has no tick, and then has its findings", async () => {
  const { document, ask } = openDocument(FILE);
  expect(badgeOf(ask("status"))).toMatchObject({ text: "reading" });
  await document.catchUp(true);
  expect(badgeOf(ask("status"))).toMatchObject({
    icon: "error",
    text: "failed, 4 findings",
    severity: "error",
  });
  await document.close();
});

test("a recording that was cut short before its findings has no tick", async () => {
  const path = write("cut.daskscope", BYTES.subarray(0, 300));
  utimesSync(path, 0, 0);
  const status = (await readDocument(path)).ask("status");
  expect(status).toMatchObject({ health: "incomplete", findings: [] });
  expect(badgeOf(status)).toMatchObject({
    icon: "warning",
    text: "outcome unknown",
    tooltip: expect.stringContaining("Not seen: The recording has no end"),
  });
});

test("a healthy run is running while it grows, has a tick when it has ended, and none once it is damaged", async () => {
  const bytes = readFileSync(corpusFile("healthy_churn"));
  const path = write("live.daskscope", bytes.subarray(0, 300));
  const { document, ask } = openDocument(path);
  await document.catchUp(true);
  expect(badgeOf(ask("status"))).toMatchObject({ icon: "pulse", text: "running, no workers" });
  const half = bytes.length >> 1;
  appendFileSync(path, bytes.subarray(300, half));
  await document.catchUp(true);
  expect(badgeOf(ask("status"))).toEqual({
    icon: "pulse",
    text: expect.stringMatching(/^running, [\d,]+ of [\d,]+ tasks$/),
    tooltip: expect.stringMatching(/^Running: [\d,]+ tasks finished.* to go\.$/),
  });
  appendFileSync(path, bytes.subarray(half));
  await document.catchUp(true);
  expect(badgeOf(ask("status"))).toMatchObject({ icon: "check", text: "finished" });
  appendFileSync(path, Buffer.alloc(100, "?"));
  await document.catchUp(true);
  expect(badgeOf(ask("status"))).toMatchObject({ icon: "warning", text: "outcome unknown" });
  await document.close();
});

test("work that failed or did not finish has no tick and no all-clear, even with no finding", async () => {
  for (const [name, state] of [
    ["user_error", "failed"],
    ["missing_resource", "unfinished"],
  ]) {
    const levels = Object.fromEntries(CHECKS.map((each) => [each.id, "off"]));
    const status = (await readDocument(corpusFile(name), { patience: 5, levels })).ask("status");
    expect(status.findings).toEqual([]);
    expect(badgeOf(status)).toMatchObject({ icon: "error", text: state });
    const off = Object.keys(levels).flatMap((each) => ["--level", `${each}=off`]);
    const { stdout, code } = await outputOf(["check", corpusFile(name), ...off]);
    expect(stdout).toMatch(new RegExp(`^${state}: .*and no check found the cause\\.\\n$`, "is"));
    expect(code).toBe(0);
  }
});

test("a live run that has stopped moving is unfinished, and no longer running", async () => {
  const { header, events } = await load(corpusFile("missing_resource"));
  const { start, moment } = (await jsonOf("check", corpusFile("missing_resource"))).findings[0];
  const stateAt = (time) => {
    const analysis = new Analysis();
    analysis.header(header);
    analysis.events(events.filter((event) => event.time <= time));
    return verdictOf(analysis, analysis.summary(), true).state;
  };
  expect([stateAt(start + 1), stateAt(moment)]).toEqual(["running", "unfinished"]);
});

// It adds a check that every other test would meet.
test.sequential("when a check fails, no front end gives an all-clear", async () => {
  const bugs = new Set();
  onTestFinished(handleBugs((where) => bugs.add(where)));
  const watch = () => {
    throw new Error("broken on purpose");
  };
  CHECKS.push({ id: "broken", detectors: [{ watch }] });
  onTestFinished(() => void CHECKS.pop());
  const checked = async (path) => {
    const { code, stdout } = await outputOf(["check", path]);
    return [code, stdout.trim().split("\n").at(-1)];
  };

  const healthy = corpusFile("healthy_churn");
  expect(await checked(healthy)).toEqual([2, "The check broken failed. The others found nothing."]);
  expect(await checked(FILE)).toEqual([1, "The check broken failed. The others found 4 errors, 1 note."]);
  const { ask } = await readDocument(healthy);
  const doubt = "The check broken failed, so a fault may have been missed.";
  expect(badgeOf(ask("status"))).toEqual({
    icon: "warning",
    text: "finished, not fully checked",
    tooltip: expect.stringContaining("Not seen: The check broken failed"),
  });
  expect(ask("overview", { cursor: null, bins: 1 })).toMatchObject({ verdict: { doubt, tone: "doubtful" } });
  expect([...bugs]).toEqual(["the check broken"]);
});

test("a status that the server did not give is shown as unknown", () => {
  expect(badgeOf(new Error("Client is not running"))).toEqual({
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
