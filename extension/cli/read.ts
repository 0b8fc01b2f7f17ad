/** `daskscope check`, `story`, `why` and `tasks`. */
import { basename } from "node:path";
import * as query from "../query/index.ts";
import { keyMeant } from "../session/key-meant.ts";
import { textKind, writeOutput } from "../session/outputs.ts";
import { plainFinding } from "../text/findings.ts";
import { describeReason, plainReason } from "../text/reasons.ts";
import { describeHappening } from "../text/story.ts";
import { describeSummary } from "../text/summary.ts";
import { load, outputOf, type ReadOptions } from "./files.ts";
import { junitXml } from "./junit.ts";
import { chainLines, storyLines, taskLines } from "./listings.ts";
import { headline, type Report, reportLines, reportOf } from "./report.ts";
import { jsonLines, stdout } from "./terminal.ts";

const JUNIT = textKind("a JUnit report", /^\s*(<\?xml[^>]*>\s*)?<testsuites?[\s>]/, 0o666);

function checkJson(analysis: query.Analysis, { summary }: Report) {
  const findings = query.findings(analysis).items.map(plainFinding);
  return { summary: describeSummary(summary), findings: findings.map(({ selection: _, ...shown }) => shown) };
}

export async function check(
  files: string[],
  options: ReadOptions & { junit?: string; force?: boolean; requireComplete?: boolean },
): Promise<number> {
  const { junit: path, force } = options;
  const junit = path !== undefined && outputOf(files, { path, kind: JUNIT, force, option: "--junit" });
  const analysis = await load(files, options);
  const report = reportOf(analysis);
  stdout.print(options.json ? jsonLines(checkJson(analysis, report)) : reportLines(report));
  if (junit) await writeOutput(junit, [junitXml(files.map((file) => basename(file)).join(", "), report)]);
  if (report.findings.some(({ severity }) => severity !== "info")) return 1;
  if (options.requireComplete && !report.summary.complete) return 1;
  // A check that failed may have missed a fault, so the file does not pass.
  return report.summary.failedChecks.length > 0 ? 2 : 0;
}

export async function story(file: string, typed: string, options: ReadOptions): Promise<number> {
  const analysis = await load([file], options);
  const key = keyMeant(analysis, file, typed);
  const entries = query.story(analysis, key)?.items.map(describeHappening) ?? [];
  stdout.print(options.json ? jsonLines({ key, story: entries }) : storyLines(entries));
  return 0;
}

/** With no key, it opens with the outcome. If there is then no task to ask about, it gives the report. */
export async function explain(
  file: string,
  typed: string | undefined,
  options: ReadOptions & { at?: number },
): Promise<number> {
  const analysis = await load([file], options);
  const report = reportOf(analysis);
  const key =
    typed === undefined
      ? query.troubledKey(analysis, report.summary.outcome)
      : keyMeant(analysis, file, typed);
  const asked =
    options.at !== undefined && options.at < 0
      ? Math.max(0, report.summary.seconds + options.at)
      : options.at;
  const found = key === undefined ? undefined : query.explain(analysis, key, asked);
  const { at = asked ?? report.summary.seconds, chain = [] } = found ?? {};
  if (options.json) {
    const { outcome, headline: sentence } = describeSummary(report.summary);
    stdout.print(
      jsonLines({ outcome, headline: sentence, key: key ?? null, at, chain: chain.map(plainReason) }),
    );
  } else if (found) {
    const opening = typed === undefined ? [headline(report.verdict), ""] : [];
    stdout.print([...opening, ...chainLines(chain.map(describeReason), at)]);
  } else stdout.print(reportLines(report));
  return 0;
}

export async function listTasks(
  file: string,
  options: ReadOptions & Pick<query.TaskListRequest, "state" | "key" | "sort"> & { limit?: number },
): Promise<number> {
  const { state, key, sort, limit } = options;
  const page = query.taskList(await load([file], options), { state, key, sort, count: limit });
  stdout.print(options.json ? jsonLines({ total: page.total, tasks: page.items }) : taskLines(page));
  return 0;
}
