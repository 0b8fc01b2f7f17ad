/** `daskscope profile` and `daskscope diff`, and how `run` ends. */
import { expect, test } from "vitest";
import { Analysis } from "../../extension/analysis/engine/analysis.ts";
import { comparisonLines } from "../../extension/cli/comparison-report.ts";
import { bestInsightLines } from "../../extension/cli/profile-report.ts";
import { render } from "../../extension/cli/terminal.ts";
import * as query from "../../extension/query/index.ts";
import { plainComparison } from "../../extension/text/profile.ts";
import { CURABLE } from "../corpus/cases/slow.ts";
import { daskscope } from "../support/cli.ts";
import { corpusFile, load } from "../support/corpus.ts";
import { analysisOf, fixture } from "../support/events.ts";
import { jsonOf, outputOf } from "../support/in-process.ts";

const [SLOW, CURED] = [corpusFile("straggler_batch"), corpusFile("straggler_batch-fixed")];
const printed = (lines) => lines.map((line) => render(line)).join("\n");

async function compared(before, after) {
  const runs = { before: await analysisOf(corpusFile(before)), after: await analysisOf(corpusFile(after)) };
  return plainComparison(query.compare(runs));
}

test("profile gives a screenful, with the budget, the insight, the critical path, what if and the peak", async () => {
  const { code, stdout } = await daskscope(["profile", SLOW, "--workers", "3"]);
  expect(code).toBe(0);
  expect(stdout.split("\n").length).toBeLessThan(35);
  expect(stdout).toMatch(
    /^Finished: 24 tasks.*idle +█+·+ +\d+% +nothing more was submitted.*insight \[straggler\] would save about [56]\.\d s, straggler_batch\.py:\d+.*Critical path.*`invoice`.*with 3 workers.*Memory peak/s,
  );
});

test("profile --json has the fields that scripts rely on", async () => {
  const source = { file: expect.stringMatching(/held_futures\.py$/), line: expect.any(Number) };
  const [number, text] = [expect.any(Number), expect.any(String)];
  const profile = await jsonOf("profile", corpusFile("held_futures"));
  expect(profile).toMatchObject({
    seconds: number,
    time: { compute: number, blocked: number, transfer: number, spill: number, idle: number },
    memory: { peakBytes: number, at: number },
    insights: [
      {
        id: "held-results",
        message: text,
        advice: text,
        prefix: "decode",
        source,
        savesSeconds: 0,
        savesBytes: number,
      },
    ],
  });
  expect(profile.criticalPath[0]).toMatchObject({ key: text, seconds: number, source });
  expect(profile.memory.holders[0]).toMatchObject({
    prefix: "decode",
    bytes: number,
    reason: "a future in the client",
    source,
  });
});

test("a dump is refused, with the way to get a profile", async () => {
  expect(await outputOf(["profile", fixture("dump.msgpack.gz")])).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/is a dump or a log.*daskscope run/),
  });
});

test("a run's report ends with its best insight, if it has one", async () => {
  expect(printed(bestInsightLines(await analysisOf(SLOW), "run.daskscope"))).toMatch(
    /\[straggler\].*\n.*\n.*equal size\.$/,
  );
  expect(bestInsightLines(await analysisOf(CURED), "run.daskscope")).toEqual([]);
});

test.each(CURABLE.map(([name, id]) => [name, id]))(
  "diff shows what the cure of %s won, and that %s has gone",
  async (name, id) => {
    const { seconds, peakBytes, insights } = await compared(name, `${name}-fixed`);
    expect(insights.gone.map((insight) => insight.id)).toContain(id);
    expect(Math.min(seconds.after / seconds.before, peakBytes.after / peakBytes.before)).toBeLessThan(0.75);
  },
);

test("diff matches prefixes whose hashes, folders and lines have changed", async () => {
  const { header, events } = await load(corpusFile("recompute_dataframe"));
  const rehashed = JSON.stringify(events)
    .replace(/\b[0-9a-f]{32}\b/g, (hash) => [...hash].reverse().join(""))
    .replaceAll("/daskscope/", "/elsewhere/");
  const runs = [
    events,
    JSON.parse(rehashed, (name, value) => (name === "line" && value ? value + 3 : value)),
  ].map((each) => {
    const analysis = new Analysis();
    analysis.header(header);
    analysis.events(each);
    return analysis;
  });
  const comparison = plainComparison(query.compare({ before: runs[0], after: runs[1] }));
  expect(comparison.prefixes.length).toBeGreaterThan(3);
  for (const { before, after } of comparison.prefixes) expect(after).toEqual(before);
  expect(printed(comparisonLines(comparison))).toMatch(
    /^Time: .*, about the same\n.*\n\nNo prefix has changed much/,
  );
});

test("diff lists each prefix's change, and the findings that came", async () => {
  expect(printed(comparisonLines(await compared("straggler_batch-fixed", "straggler_batch")))).toMatch(
    /times as long.*`invoice` +53 → 24 .*New insights:\n {2}\[straggler\]/s,
  );
  expect(printed(comparisonLines(await compared("serial_chain", "missing_resource")))).toMatch(
    /^Outcome: finished → unfinished.*New findings:\n {2}\[unrunnable-task\]/s,
  );
});

test.each([
  ["slower by more", CURED, SLOW, "50", 1],
  ["slower by less", CURED, SLOW, "300", 0],
  ["quicker because it failed", SLOW, corpusFile("user_error"), "50", 1],
])("--fail-on-slowdown on a run that is %s", async (_, before, after, percent, code) => {
  expect(await outputOf(["diff", before, after, "--fail-on-slowdown", percent])).toMatchObject({
    code,
    stderr: "",
  });
});
