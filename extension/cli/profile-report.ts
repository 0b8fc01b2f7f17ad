/** A profile as a screenful: the budget, the insights, the critical path, what if, and the memory peak. */

import { shortKey } from "../protocol/keys.ts";
import {
  ALL_USES,
  type BudgetPart,
  DELAYS,
  type DescribedInsight,
  type ProfileData,
  USES,
} from "../protocol/profile.ts";
import * as query from "../query/index.ts";
import { blindText, describeInsight } from "../text/profile.ts";
import { verdictOf } from "../text/verdict.ts";
import { count, formatBytes, formatDuration, formatSource, formatTime } from "../words/format.ts";
import { DELAY_NAMES, keeperText, percent, predictionText, USE_NAMES } from "../words/profile.ts";
import { quote } from "../words/text.ts";
import { headline, section } from "./report.ts";
import { tableLines } from "./table.ts";
import { joined, type Line, styled } from "./terminal.ts";

const BAR_WIDTH = 20;
const [INSIGHTS_SHOWN, ROWS_SHOWN] = [3, 5];
/** A smaller part of something is left out. */
const SHOWN_SHARE = 0.02;
const COLOURS = { compute: "green", blocked: "yellow", transfer: "blue", spill: "red", idle: "dim" } as const;

const title = (name: string, rest = ""): Line[] => ["", [styled("bold", name), rest]];
const lineOf = ({ source }: Pick<DescribedInsight, "source">): Line =>
  source ? [styled("dim", formatSource(source))] : "";

function budgetLines({ time, uses }: ProfileData): Line[] {
  const total = Object.values(time).reduce((sum, seconds) => sum + seconds, 0);
  const rows = (Object.keys(time) as BudgetPart[]).map((part): Line[] => {
    const reasons = ALL_USES.filter(
      (use) => USES[use] === part && use !== part && uses[use] >= SHOWN_SHARE * total,
    )
      .sort((a, b) => uses[b] - uses[a])
      .slice(0, 2)
      .map((use) => `${USE_NAMES[use]} ${percent(uses[use], total)}`);
    const bar = "█".repeat(Math.round((BAR_WIDTH * time[part]) / total)).padEnd(BAR_WIDTH, "·");
    return [
      part,
      [styled(COLOURS[part], bar)],
      percent(time[part], total),
      [styled("dim", reasons.join(", "))],
    ];
  });
  return [...title("Threads", ` (${formatDuration(total)} in all)`), ...tableLines(rows, [2])];
}

function insightLines(insight: DescribedInsight): Line[] {
  const { id, saving, source, message, advice } = insight;
  return [
    [
      styled("bold", [styled("cyan", "insight"), ` [${id}]`]),
      ` would save ${saving}`,
      source ? `, ${formatSource(source)}` : "",
    ],
    joined("  ", message),
    joined("  ", advice),
  ];
}

function pathLines({ criticalPath, seconds }: ProfileData): Line[] {
  const parts = new Map<string, { name: Line; seconds: number; tasks: number; line: Line }>();
  const add = (id: string, name: Line, time: number, tasks: number, line: Line) => {
    const part = parts.get(id) ?? { name, seconds: 0, tasks: 0, line };
    parts.set(id, { ...part, seconds: part.seconds + time, tasks: part.tasks + tasks });
  };
  for (const step of criticalPath) {
    add(JSON.stringify([step.prefix, step.source]), quote(step.prefix), step.seconds, 1, lineOf(step));
    for (const delay of DELAYS) add(delay, DELAY_NAMES[delay], step.delays[delay] ?? 0, 0, "");
  }
  const rows = [...parts.values()]
    .filter((part) => part.seconds >= SHOWN_SHARE * seconds)
    .sort((a, b) => b.seconds - a.seconds)
    .slice(0, ROWS_SHOWN)
    .map((part) => [
      formatDuration(part.seconds),
      percent(part.seconds, seconds),
      part.name,
      part.tasks > 0 ? count(part.tasks, "task") : "",
      part.line,
    ]);
  return [...title("Critical path", ` (${count(criticalPath.length, "task")})`), ...tableLines(rows, [0, 1])];
}

function memoryLines({ peak }: ProfileData): Line[] {
  const total = (name: "managed" | "unmanaged" | "spilled") =>
    peak.workers.reduce((sum, worker) => sum + worker[name], 0);
  const rows = peak.holders
    .filter(({ bytes }) => bytes >= SHOWN_SHARE * peak.bytes)
    .slice(0, ROWS_SHOWN)
    .map((holder) => [
      formatBytes(holder.bytes),
      quote(holder.prefix),
      lineOf(holder),
      keeperText({ ...holder, by: holder.by && shortKey(holder.by) }),
    ]);
  const spilled = total("spilled") > 0 ? `, and ${formatBytes(total("spilled"))} on disk` : "";
  const detail = ` ${formatBytes(peak.bytes)} at ${formatTime(peak.at)}, of which ${formatBytes(total("managed"))} is results${spilled}`;
  return [...title("Memory peak", detail), ...tableLines(rows, [0])];
}

export function profileLines(analysis: query.Analysis, data: ProfileData): Line[] {
  const { seconds, workers, threads, insights, whatIf, blind } = data;
  const opening = headline(verdictOf(analysis, query.summary(analysis), false));
  const unseen = section("Not seen", blind.map(blindText));
  if (data.criticalPath.length === 0) return [opening, ...unseen];
  const problems = query.findings(analysis).items.filter(({ severity }) => severity !== "info").length;
  const more = insights.length - INSIGHTS_SHOWN;
  const none =
    blind.length > 0
      ? "No insight, from what could be seen."
      : "No insight: no change that daskscope knows of would save much.";
  return [
    opening,
    `The job took ${formatDuration(seconds)}, on ${count(Math.round(workers), "worker")} with ${count(Math.round(threads), "thread")}.`,
    ...(problems > 0
      ? [[styled("yellow", `daskscope check has ${count(problems, "finding")} on this run.`)]]
      : []),
    ...unseen,
    ...budgetLines(data),
    ...(insights.length === 0 ? ["", none] : []),
    ...insights
      .slice(0, INSIGHTS_SHOWN)
      .flatMap((insight) => ["", ...insightLines(describeInsight(insight))]),
    ...(more > 0 ? [[styled("dim", `--json has ${count(more, "more insight")}.`)]] : []),
    ...pathLines(data),
    ...title("What if"),
    ...tableLines(
      whatIf.map((each) => [formatDuration(each.seconds), predictionText(each)]),
      [0],
    ),
    ...memoryLines(data),
  ];
}

/** How the report of a run ends, if there is an insight. */
export function bestInsightLines(analysis: query.Analysis, file: string): Line[] {
  const [best] = query.insights(analysis);
  if (!best) return [];
  return [
    "",
    [styled("dim", `For more on time and memory: daskscope profile ${file}`)],
    ...insightLines(describeInsight(best)),
  ];
}
