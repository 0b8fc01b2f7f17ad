/** The report of `check`, `run` and `attach`: the outcome, what could not be seen, and the findings. */
import { type DescribedFinding, SEVERITIES, type SummaryData } from "../protocol/findings.ts";
import type { Verdict } from "../protocol/verdict.ts";
import * as query from "../query/index.ts";
import { failedChecksText } from "../text/failed-checks.ts";
import { describeFinding } from "../text/findings.ts";
import { countsText } from "../text/summary.ts";
import { runningLines, verdictOf } from "../text/verdict.ts";
import { clip, count, formatList, formatPeriod, formatSource, formatTime } from "../words/format.ts";
import { placeName } from "../words/phrases.ts";
import { noFindingsText } from "../words/verdict.ts";
import { joined, type Line, styled } from "./terminal.ts";

const SEVERITY_COLOURS = { error: "red", warning: "yellow", info: "blue" } as const;
const TONE_COLOURS = { good: "green", bad: "red", doubtful: "yellow", neutral: "blue" } as const;
const RUNNING_LISTED = 10;
const INPUTS_LISTED = 5;
const FRAMES_LISTED = 6;
const LOG_LINES_LISTED = 3;
const LOG_LINE_CHARS = 120;

export interface Report {
  summary: SummaryData;
  verdict: Verdict;
  running: query.Running;
  findings: DescribedFinding[];
}

/** `live` says that the run has not ended. */
export function reportOf(analysis: query.Analysis, { live } = { live: false }): Report {
  const summary = query.summary(analysis);
  return {
    summary,
    verdict: verdictOf(analysis, summary, live),
    running: query.runningAtEnd(analysis, summary.outcome),
    findings: query.findings(analysis).items.map(describeFinding),
  };
}

export function headline({ tone, headline: sentence }: Verdict): Line {
  return [styled("bold", [styled(TONE_COLOURS[tone], sentence)])];
}

const labelled = (label: string, line: Line): Line => joined([styled("dim", `${label}:`)], " ", line);

export function section(title: string, lines: Line[]): Line[] {
  return lines.length > 0 ? [[styled("bold", `${title}:`)], ...lines.map((line) => joined("  ", line))] : [];
}

/** The user's own frames, outermost first as in a traceback. */
function frameLines({ stack }: DescribedFinding): Line[] {
  const own = stack.filter(({ user }) => user);
  const lines = own.slice(0, FRAMES_LISTED).map((frame): Line => {
    const code = frame.source[frame.line - frame.firstLine]?.trim();
    return [styled("dim", `in ${placeName(frame)}${code ? ": " : ""}`), code ?? ""];
  });
  const outer = own.length - lines.length;
  return [...(outer > 0 ? [[styled("dim", `(${count(outer, "outer frame")})`)]] : []), ...lines.reverse()];
}

/** A consequence, which has a `depth`, has no advice or stack of its own. */
export function findingLines(finding: DescribedFinding, depth = 0): Line[] {
  const { severity, check, start, end, source, message, advice, inputs, built, logLines = [] } = finding;
  const indent = "    ".repeat(depth);
  const head = [
    depth > 0 ? `${indent.slice(2)}└ ` : "",
    styled("bold", [styled(SEVERITY_COLOURS[severity], severity), ` [${check}]`]),
    styled("dim", ` ${formatPeriod(start, end)}`),
    source ? `, ${formatSource(source)}` : "",
  ];
  const logged = logLines
    .slice(0, depth > 0 ? 1 : LOG_LINES_LISTED)
    .map(({ file, line, text }): Line => [styled("dim", `  ${file}:${line}: ${clip(text, LOG_LINE_CHARS)}`)]);
  const details = [
    ...frameLines(finding).map((line) => joined("  ", line)),
    ...(inputs.length > 0
      ? [labelled(inputs.length > 1 ? "Inputs" : "Input", formatList(inputs, INPUTS_LISTED))]
      : []),
    ...(built ? [labelled("Built at", formatSource(built))] : []),
    advice,
  ];
  return [
    head,
    ...[message, ...logged, ...(depth > 0 ? [] : details)].map((line) => joined(`${indent}  `, line)),
  ];
}

/** Each finding comes after its cause, and is indented under it. */
function treeLines(findings: DescribedFinding[]): Line[] {
  const depths = new Map<number | null, number>();
  return findings.flatMap((finding) => {
    const depth = (depths.get(finding.cause) ?? -1) + 1;
    depths.set(finding.id, depth);
    return ["", ...findingLines(finding, depth)];
  });
}

/** "2 errors, 1 note", or "". */
export function tallyText(findings: Pick<DescribedFinding, "severity">[]): string {
  return SEVERITIES.flatMap((severity) => {
    const found = findings.filter((finding) => finding.severity === severity).length;
    return found > 0 ? count(found, severity === "info" ? "note" : severity) : [];
  }).join(", ");
}

function lastLine({ findings, verdict, summary: { failedChecks } }: Report): string {
  const tally = tallyText(findings);
  if (failedChecks.length > 0)
    return `${failedChecksText(failedChecks)}. The others found ${tally || "nothing"}.`;
  return tally ? `${tally}.` : noFindingsText(verdict);
}

export function outcomeLines({ summary, verdict, running }: Report): Line[] {
  return [
    headline(verdict),
    [styled("dim", countsText(summary))],
    ...section(`Running at ${formatTime(running.at)}`, runningLines(running, RUNNING_LISTED)),
    ...section("Not seen", verdict.unseen),
  ];
}

export function reportLines(report: Report): Line[] {
  const gap = report.findings.length > 0 ? [""] : [];
  return [...outcomeLines(report), ...treeLines(report.findings), ...gap, lastLine(report)];
}
