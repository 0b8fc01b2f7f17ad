/** What the command line and the editor make of a recording. Users' text stays text in all of it. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { escapeControlCharacters } from "../../extension/cli/terminal.ts";
import { cell } from "../../extension/export/csv.ts";
import { inline } from "../../extension/server/markdown.ts";
import { daskscope, folder } from "../support/cli.ts";
import { fixture } from "../support/events.ts";
import { jsonOf, outputOf } from "../support/in-process.ts";

const file = fixture("format-1.daskscope");
const MARKUP = "<img src=x onerror=alert(1)>";

test("check --json has the public fields, and exits 1", async () => {
  const { code, stdout } = await daskscope(["check", file, "--json"]);
  const { summary, findings } = JSON.parse(stdout);
  expect(code).toBe(1);
  expect(Object.keys(summary)).toEqual(
    expect.arrayContaining(["tasks", "workers", "transitions", "steals", "streams", "dropped", "complete"]),
  );
  expect(findings.find(({ check }) => check === "unrunnable-task")).toMatchObject({
    severity: "error",
    message: expect.any(String),
    advice: expect.stringContaining("--resources GPU=1"),
    keys: ["train"],
    workers: [],
    source: { file: expect.stringMatching(/tour\.py$/), line: expect.any(Number) },
    start: expect.any(Number),
    end: expect.any(Number),
  });
});

test("story merges the scheduler and the workers, and an unknown key gets suggestions", async () => {
  const { key, story } = await jsonOf("story", file, '["load",0]');
  expect(key).toBe("('load', 0)");
  expect(
    story
      .filter(({ to }) => /processing|executing|memory/.test(to))
      .slice(0, 4)
      .map(({ role, to }) => `${role} ${to}`),
  ).toEqual(["scheduler processing", "worker executing", "worker memory", "scheduler memory"]);
  expect(await outputOf(["story", file, "rain"])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("has no task rain. It has train."),
  });
});

test("why answers for any moment", async () => {
  expect((await jsonOf("why", file, "report")).chain.map(({ key, state }) => `${key} ${state}`)).toEqual([
    "report waiting",
    "train no-worker",
  ]);
  expect((await jsonOf("why", file, "report", "--at", "0")).chain).toMatchObject([
    { reason: "No scheduler had heard of it yet." },
  ]);
});

test("control characters never reach the terminal", async () => {
  for (const args of [
    ["check", file],
    ["check", file, "--json"],
    ["story", file, MARKUP],
    ["why", file, MARKUP],
  ]) {
    const { stdout } = await outputOf(args);
    expect(stdout).toContain("\\u001b[2J");
    expect(stdout.replaceAll("\n", "")).not.toMatch(/\p{Cc}/u);
  }
  expect(escapeControlCharacters("a\u009b\u202eb\n")).toBe("a\\u009b\\u202eb\\n");
});

test("the trace has a process for each worker, its runs, and each steal as a flow from victim to thief", async () => {
  const out = join(folder(), "trace.json");
  expect((await outputOf(["export", file, "--format", "perfetto", "--out", out])).code).toBe(0);
  const { traceEvents } = JSON.parse(readFileSync(out, "utf8"));
  const { summary } = await jsonOf("check", file);
  const of = (phase) => traceEvents.filter(({ ph }) => ph === phase);
  expect(of("M").filter(({ name }) => name === "process_name")).toHaveLength(summary.workers + 1);
  expect(of("X").filter(({ name }) => name === "load")).toHaveLength(4);
  expect(of("s").length).toBe(summary.steals.requested);
  for (const [index, begin] of of("s").entries())
    expect([of("f")[index].id, of("f")[index].pid !== begin.pid, of("f")[index].ts > begin.ts]).toEqual([
      begin.id,
      true,
      true,
    ]);
});

test("CSV has every transition, and no cell that a spreadsheet would run", async () => {
  const { stdout } = await daskscope(["export", file, "--format", "csv"]);
  const { transitions } = (await jsonOf("check", file)).summary;
  expect(stdout.match(/,transition,/g)).toHaveLength(transitions.scheduler + transitions.worker);
  expect(stdout).toContain(",'=1+1,");
  expect(["+a", " -a", "@a", "\t=a", 'a"b', "a,b", "a-b"].map(cell)).toEqual([
    "'+a",
    "' -a",
    "'@a",
    '"\'\t=a"',
    '"a""b"',
    '"a,b"',
    "a-b",
  ]);
});

test.each([
  [[{ code: "a*b" }, " [x](command:y) <b> `"], "`a*b` \\[x\\]\\(command\\:y\\) \\<b\\> \\`"],
  [[{ code: "a`[x](y)`b" }], "``a`[x](y)`b``"],
  [[{ code: "``\n\n<b>" }], "``` `` <b> ```"],
  [[{ code: "a" }, { code: "b" }], "`a` `b`"],
])("Markdown keeps the code in %j, and makes nothing else live", (sentence, expected) => {
  expect(inline(sentence)).toBe(expected);
});
