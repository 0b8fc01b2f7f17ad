/** `daskscope report`. `test/editor/report.spec.ts` opens one in a browser. */
import { existsSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { deserialise, serialise } from "../../extension/report/data.ts";
import { markdownReport } from "../../extension/report/markdown.ts";
import { Spool } from "../../extension/report/spool.ts";
import { inline } from "../../extension/server/markdown.ts";
import { folder, write } from "../support/cli.ts";
import { corpusFile, load } from "../support/corpus.ts";
import { written } from "../support/documents.ts";
import { fixture } from "../support/events.ts";
import { outputOf } from "../support/in-process.ts";
import { expectFaithfulReports, expectSameAnswers } from "../support/report-answers.ts";
import {
  allTextOf,
  awkwardRecording,
  dataOf,
  MARKUP,
  reportOn,
  SECRET,
  sourceOf,
} from "../support/reports.ts";

const ALL = { filter: "", cursor: null };

test.each(["format-1.daskscope", "dump.msgpack.gz", "cluster.log"])(
  "a report of %s answers as its source does",
  (name) => expectFaithfulReports(fixture(name)),
);

test("a report of a damaged recording says that it is incomplete", async () => {
  const bytes = readFileSync(corpusFile("straggler_batch"));
  const path = write("damaged.daskscope", bytes.fill(0, 3000, 3010));
  const { verdict } = (await reportOn(await sourceOf(path))).ask("overview", { cursor: null, bins: 1 });
  expect(verdict.tone).not.toBe("good");
  expect(verdict.unseen).toContain("Part of the file is damaged, and its events are missing.");
});

test("locals are nowhere in a report unless they are asked for", async () => {
  const opened = await sourceOf(await awkwardRecording());
  for (const locals of [false, true]) {
    const [html, markdown] = [await reportOn(opened, { locals }), markdownReport(opened.source, locals)];
    expect([allTextOf(html.text).includes(SECRET), markdown.text.includes(SECRET)]).toEqual([locals, locals]);
    for (const { about } of [html, markdown])
      expect([about.locals, about.leftOut.includes("Local variables")]).toEqual([locals, !locals]);
  }
});

/** A healthy job of many tasks, whose very last one is made to fail. */
async function failingLate() {
  const { header, events } = await load(corpusFile("tiny_tasks"));
  const { key, node, time } = events.findLast(({ type, to }) => type === "transition" && to === "memory");
  const error = { type: "ValueError", message: "at the very end" };
  const frame = { file: "/job.py", line: 1, name: "f", user: true, firstLine: 1, source: ["f()"] };
  const frames = [{ ...frame, locals: [["customer", SECRET]] }];
  const failing = events.flatMap((event) => {
    if (event.key !== key) return event;
    if (event.type === "run-end")
      return [
        { type: "fault", time: event.time, node: event.node, kind: "task-error", key, error, frames },
        event,
      ];
    if (event.type !== "transition") return event;
    if (event.from === "memory") return { ...event, from: "erred" };
    if (event.to !== "memory") return event;
    return [
      { ...event, to: "erred" },
      { type: "erred", time, node, key, error, byScheduler: false },
    ];
  });
  return { key, path: written(header, failing) };
}

test("a large recording's report keeps within its size, says what it left out, and has the whole's findings", async () => {
  const { key, path } = await failingLate();
  const opened = await sourceOf(path, new Spool(10_000));
  const { text: small } = await reportOn(await sourceOf(fixture("cluster.log")));
  const maxBytes = small.length - dataOf(small).length + 120_000;
  const { text, about, ask } = await reportOn(opened, { maxBytes });

  expect(Buffer.byteLength(text)).toBeLessThanOrEqual(maxBytes);
  const { tasks, keptTasks } = about.excerpt;
  expect([tasks, keptTasks > 10, keptTasks < tasks / 2]).toEqual([opened.source.summary.tasks, true, true]);
  expect(about.leftOut.join()).toContain(`${(tasks - keptTasks).toLocaleString("en-US")} of the`);
  expect(allTextOf(text)).not.toContain(SECRET);
  expectSameAnswers(ask, opened.source, [
    ["overview", { cursor: null, bins: 240, atOpening: true }],
    ["work", ALL],
    ["bestInsight", {}],
  ]);
  expect(ask("findings", ALL)).toMatchObject([{ check: "task-error", keys: [key] }]);
  expect(ask("findings", { filter: `task:${key}` })).toHaveLength(1);

  const detail = (task) =>
    JSON.stringify(ask("detail", { selection: { kind: "task", key: task }, cursor: null }));
  expect(detail(key)).toContain("at the very end");
  const late = opened.source.analysis.model.tasks.keys.texts.filter((each) => each && each !== key);
  expect(late.slice(-50).map(detail).join()).toContain("This report leaves out this task's events.");
  await expect(reportOn(opened, { maxBytes: 1000 })).rejects.toThrow("The report does not fit in");
});

test("numbers that JSON lacks survive", () => {
  const part = { events: [{ resources: { GPU: Number.POSITIVE_INFINITY }, exitCode: null }] };
  expect(deserialise(serialise(part, false))).toEqual(part);
});

test("Markdown has the outcome, the finding and the reason, and users' text begins no markup", async () => {
  const { text } = markdownReport((await sourceOf(await awkwardRecording())).source, false);
  expect(text).toMatch(
    /\nFailed: .*### `task-error` \(info\).*\nStack.*## Why.*## Versions.*- Local variables/s,
  );
  const prose = text.replace(/^(`{3,})text\n.*?\n\1$/gms, "").replace(/(?<!\\)(`+).*?\1/g, "");
  expect(prose).toContain(inline([MARKUP], true));
  expect(prose.split("\n").slice(1).join("\n")).not.toMatch(/(?<!\\)[<[]|:\/\//);
  expect(["1. a", "- a", "www.a.org", "Took 1.5 s, (re-run)."].map((each) => inline([each], true))).toEqual([
    "1\\. a",
    "\\- a",
    "www\\.a\\.org",
    "Took 1.5 s, (re-run).",
  ]);
});

test("the command says what it wrote, and replaces only a report", async () => {
  const report = (out, ...options) => outputOf(["report", fixture("cluster.log"), "--out", out, ...options]);
  const readme = write("README.md", "# Mine\n");
  expect(await report(readme)).toMatchObject({ code: 2, stderr: expect.stringContaining("give --force") });
  expect(readFileSync(readme, "utf8")).toBe("# Mine\n");
  expect((await report(readme, "--force")).stdout).toMatch(
    /^Outcome unknown.*Wrote .*know that it contains:.*Exceptions.*It leaves out:\n {2}Local variables/s,
  );
  expect(JSON.parse((await report(readme, "--json")).stdout)).toMatchObject({ file: readme, locals: false });
  const pdf = join(folder(), "report.pdf");
  expect(await report(pdf)).toMatchObject({ code: 2, stderr: expect.stringContaining("must end in .html") });
  expect(existsSync(pdf)).toBe(false);
});

test("a report that is left among logs is not read as one of them", async () => {
  const log = write("cluster.log", readFileSync(fixture("cluster.log")));
  const opened = await sourceOf(dirname(log));
  write("report.md", markdownReport(opened.source, false).text, dirname(log));
  write("report.html", (await reportOn(opened)).text, dirname(log));
  const { source } = await sourceOf(dirname(log));
  expect(source.analysis.findings()).toEqual(opened.source.analysis.findings());
  expect(source.summary.complete).toBe(opened.source.summary.complete);
});
