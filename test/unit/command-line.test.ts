/** Keys, `why` without one, `tasks`, JUnit, colour, and the findings that a live run prints. */
import { execFileSync } from "node:child_process";
import { copyFileSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { stripVTControlCharacters } from "node:util";
import { expect, test, vi } from "vitest";
import { Announcer } from "../../extension/cli/live.ts";
import { findingLines } from "../../extension/cli/report.ts";
import { render } from "../../extension/cli/terminal.ts";
import { matchingKeys } from "../../extension/model/keys.ts";
import { Interner } from "../../extension/model/store/hashing.ts";
import { report } from "../../extension/server/markdown.ts";
import { describeFinding } from "../../extension/text/findings.ts";
import { pythonFor } from "../../scripts/lib/python.ts";
import { daskscope, folder, startInTerminal } from "../support/cli.ts";
import { corpusFile } from "../support/corpus.ts";
import { readDocument, withKeyRenamed } from "../support/documents.ts";
import { analysisOf, fixture } from "../support/events.ts";
import { jsonOf, outputOf } from "../support/in-process.ts";

const TOUR = fixture("format-1.daskscope");
const HASH = "0cc175b9c0f1b6a831c399e269772661";
const KEYS = [`('load-${HASH}', 1)`, `('load-${HASH}', 10)`, `sum-${HASH}`, "summary", "a*", "ab"];

test.each([
  ["a*", [4]],
  ["summ", [3]],
  ["sum", [2]],
  ["su", [2, 3]],
  ["load", [0, 1]],
  ["load*", [0, 1]],
  ["('load', 1)", [0]],
  ["(load-*, 1?)", [1]],
  ["*10)", [1]],
  ["oad", []],
  ["", []],
])("the key %j means the tasks %j", (typed, expected) => {
  const keys = new Interner();
  for (const key of KEYS) keys.id(key);
  expect(matchingKeys(keys, typed).map((key) => key - 1)).toEqual(expected);
});

test("why and story take a glob or a start, and list the candidates of one that is ambiguous", async () => {
  expect((await jsonOf("why", TOUR, "rep")).key).toBe("report");
  expect((await jsonOf("story", TOUR, "*ain")).key).toBe("train");
  expect(await outputOf(["why", TOUR, "load"])).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/load matches 4 tasks in .*\('load', 0\).* Name one\.\n$/),
  });
});

test("why without a key starts from what was waited for or what failed, and else gives the outcome", async () => {
  const { chain, outcome } = await jsonOf("why", corpusFile("missing_resource"));
  expect([outcome, ...chain.map(({ key }) => key)]).toEqual(["unfinished", "report", "train"]);
  expect((await outputOf(["why", corpusFile("user_error")])).stdout).toMatch(
    /^Failed: .*\n\nAt .*\(erred.*ZeroDivisionError/s,
  );
  const finished = corpusFile("collections");
  expect(await jsonOf("why", finished)).toMatchObject({ key: null, chain: [] });
  expect((await outputOf(["why", finished])).stdout).toMatch(/^Finished: /);
});

test.each([
  ["duration", "seconds"],
  ["bytes", "bytes"],
])("tasks --sort %s lists the largest first, and --limit keeps the total", async (order, field) => {
  const file = corpusFile("collections");
  const [all, top] = await Promise.all([
    jsonOf("tasks", file),
    jsonOf("tasks", file, "--sort", order, "--limit", "3"),
  ]);
  const sizes = all.tasks.map((task) => task[field]).sort((a, b) => b - a);
  expect([top.total, ...top.tasks.map((task) => task[field])]).toEqual([sizes.length, ...sizes.slice(0, 3)]);
  expect(sizes[2]).toBeGreaterThan(0);
});

test("tasks gives the state in which each one's work ended, and narrows by state and by key", async () => {
  const stuck = corpusFile("missing_resource");
  expect((await jsonOf("tasks", stuck, "--state", "no-worker")).tasks).toEqual([
    {
      key: "train",
      state: "no-worker",
      fate: "unfinished",
      seconds: 0,
      bytes: 0,
      worker: null,
      source: { file: expect.stringMatching(/missing_resource\.py$/), line: expect.any(Number) },
    },
  ]);
  expect((await jsonOf("tasks", stuck, "--state", "unfinished")).total).toBe(2);
  expect((await outputOf(["tasks", TOUR, "--key", "load*", "--limit", "1"])).stdout).toMatch(
    /^STATE .* KEY\nmemory .* tour\.py:\d+ +\('load', \d\)\n1 of 4 tasks\.\n$/,
  );
  for (const bad of [
    ["--state", "done"],
    ["--sort", "name"],
    ["--limit", "1.5"],
  ])
    expect(await outputOf(["tasks", stuck, ...bad])).toMatchObject({ code: 2, stdout: "" });
});

const READ_JUNIT = `import json, sys, xml.etree.ElementTree as tree
print(json.dumps([[case.get("name"), case[0].tag, case[0].text] for case in tree.parse(sys.argv[1]).iter("testcase")]))`;

async function junitOf(file, run = outputOf) {
  const out = join(folder(), "report.xml");
  const { code } = await run(["check", file, "--junit", out]);
  return {
    code,
    cases: JSON.parse(execFileSync(pythonFor("newest"), ["-c", READ_JUNIT, out], { encoding: "utf8" })),
  };
}

test("in JUnit, only finished work passes, whatever the exit code is", async () => {
  const results = async (name, run = outputOf) => {
    const { code, cases } = await junitOf(corpusFile(name), run);
    return [code, ...cases.map(([, result]) => result)];
  };
  expect(await results("collections")).toEqual([0, "system-out"]);
  expect(await results("user_error")).toEqual([0, "failure", "system-out"]);
  expect(await results("missing_resource", daskscope)).toEqual([1, "failure", "failure"]);
  expect((await results("invalid_transition-log")).slice(0, 3)).toEqual([1, "skipped", "failure"]);
});

test("JUnit is valid XML whatever a key has in it, and is never written over its input", async () => {
  const { cases } = await junitOf(await withKeyRenamed(TOUR, "train", `]]><a b="&'">\0\x1b\uffff😀`));
  expect(cases.find(([name]) => name.startsWith("unrunnable-task "))[2]).toContain(
    `]]><a b="&'">\\u0000\\u001b\\uffff😀`,
  );
  const file = join(folder(), "run.daskscope");
  copyFileSync(TOUR, file);
  expect(await outputOf(["check", file, "--junit", file])).toMatchObject({ code: 2 });
  expect(readFileSync(file).equals(readFileSync(TOUR))).toBe(true);
  expect((await outputOf(["check", file, "--junit", join(file, "x")])).stderr).toContain("cannot be written");
});

test("a terminal gets the same text as a pipe, in colour unless NO_COLOR is set", async () => {
  const args = ["check", corpusFile("missing_resource")];
  const onTerminal = async (env) => (await startInTerminal(args, { env }).ended).stdout.replaceAll("\r", "");
  const [{ stdout: piped }, coloured] = [await daskscope(args), await onTerminal({})];
  expect(coloured).toContain("\x1b[31mUnfinished: ");
  expect(stripVTControlCharacters(coloured).endsWith(piped)).toBe(true);
  expect(await onTerminal({ NO_COLOR: "1" })).toBe(piped);
});

test("a finding's own frames, inputs and building line are in the terminal and the Markdown", async () => {
  const { document } = await readDocument(corpusFile("nested_wait"));
  const finding = {
    ...describeFinding(document.analysis.findings()[0]),
    inputs: ["/data/part.11.parquet"],
    built: { file: "/src/etl.py", line: 12 },
  };
  expect(
    findingLines(finding)
      .slice(2, -1)
      .map((line) => render(line)),
  ).toEqual([
    expect.stringMatching(/^ {4}in parent \(nested_wait\.py:\d+\): return get_client/),
    "  Input: /data/part.11.parquet",
    "  Built at: etl.py:12",
  ]);
  expect(report(document.analysis, document.verdict, finding)).toMatch(
    /^Unfinished.*built at `etl\.py:12`.*### Inputs\n\n```text\n\/data\/part\.11\.parquet\n/s,
  );
});

test.sequential("a live run prints a finding once, and says when it gets worse, ends, is back or is withdrawn", async ({
  onTestFinished,
}) => {
  const [finding] = (await analysisOf(corpusFile("missing_resource"))).findings();
  const stderr = vi.spyOn(process.stderr, "write").mockReturnValue(true);
  onTestFinished(() => stderr.mockRestore());
  const announcer = new Announcer();
  const printedFor = (...changes) => {
    stderr.mockClear();
    announcer.look(changes.map((change) => ({ ...finding, end: null, ...change })));
    return stripVTControlCharacters(stderr.mock.calls.join(""));
  };
  expect(printedFor({ severity: "info" })).toMatch(
    /^daskscope: info \[unrunnable-task\].*--resources GPU=1/s,
  );
  expect(printedFor({ severity: "info" })).toBe("");
  expect(printedFor({})).toMatch(/^daskscope: error \[unrunnable-task\]/);
  expect(printedFor({ end: finding.start + 7 })).toMatch(/\[unrunnable-task\] .* ended after 7\.0 s\.\n$/);
  expect(printedFor({})).toMatch(/is back\.\n$/);
  expect(printedFor()).toMatch(/is withdrawn\.\n$/);
  const flood = printedFor(...Array.from({ length: 100 }, (_, index) => ({ id: 10 + index })));
  expect([flood.match(/error \[/g).length, flood.match(/has more findings/g).length]).toEqual([19, 1]);
});
