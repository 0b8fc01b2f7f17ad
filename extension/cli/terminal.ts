/** Findings, stories and reasons as text. Users' text never reaches the terminal as control codes. */

import { type DescribedFinding, SEVERITIES, type Source, type Summary } from "../protocol/findings.ts";
import type { Text } from "../protocol/text.ts";
import { failedChecksText } from "../text/failed-checks.ts";
import type { DescribedReason } from "../text/reasons.ts";
import type { Entry } from "../text/story.ts";
import { count, formatPeriod, formatSource, formatTime } from "../words/format.ts";
import { concat, plain, text } from "../words/text.ts";

type Line = string | Text;

const UNSAFE = /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu;

export function escapeControlCharacters(text: string): string {
  return text.replace(
    UNSAFE,
    (char) => `\\${char === "\n" ? "n" : `u${char.charCodeAt(0).toString(16).padStart(4, "0")}`}`,
  );
}

export function lines(all: Line[]): string {
  return all.map((line) => `${escapeControlCharacters(plain(concat(line)))}\n`).join("");
}

/** JSON escapes only some of the characters that a terminal acts on. */
export function json(value: unknown): string {
  return lines(JSON.stringify(value, null, 2).split("\n"));
}

function sourceSuffix(source: Source | null): string {
  return source ? `, ${formatSource(source)}` : "";
}

function findingLines(finding: DescribedFinding, depth: number): Line[] {
  const { severity, check, start, end, source, message, advice } = finding;
  const indent = "    ".repeat(depth);
  const branch = depth > 0 ? `${indent.slice(2)}└ ` : "";
  const head = `${branch}${severity} [${check}] ${formatPeriod(start, end)}${sourceSuffix(source)}`;
  return ["", head, text`${indent}  ${message}`, ...(depth > 0 ? [] : [text`  ${advice}`])];
}

/** Each finding comes after its cause, and is indented under it. */
function treeLines(findings: DescribedFinding[]): Line[] {
  const depths = new Map<number | null, number>();
  return findings.flatMap((finding) => {
    const depth = (depths.get(finding.cause) ?? -1) + 1;
    depths.set(finding.id, depth);
    return findingLines(finding, depth);
  });
}

function summaryLines({ tasks, workers, transitions, steals, dropped, complete, notices }: Summary): Line[] {
  const transitionCount = count(transitions.scheduler + transitions.worker, "transition");
  const stealCount = `${steals.confirmed} of ${count(steals.requested, "steal")} confirmed`;
  const loss =
    dropped > 0
      ? `${count(dropped, "event")} had to be dropped`
      : "it was cut short or damaged, or is still being written";
  return [
    `${count(tasks, "task")} on ${count(workers, "worker")}: ${transitionCount}, ${stealCount}.`,
    ...(complete ? [] : [`The recording is incomplete: ${loss}.`]),
    ...notices,
  ];
}

function tallyLine(findings: DescribedFinding[], { failedChecks }: Summary): string {
  const tally = SEVERITIES.flatMap((severity) => {
    const found = findings.filter((finding) => finding.severity === severity).length;
    return found > 0 ? count(found, severity === "info" ? "note" : severity) : [];
  }).join(", ");
  if (failedChecks.length === 0) return `${tally || "No findings"}.`;
  return `${failedChecksText(failedChecks)}. The others found ${tally || "nothing"}.`;
}

export function report(summary: Summary, findings: DescribedFinding[]): string {
  const gap = findings.length > 0 ? [""] : [];
  return lines([...summaryLines(summary), ...treeLines(findings), ...gap, tallyLine(findings, summary)]);
}

export function storyText(story: Entry[]): string {
  const width = story.reduce((most, { where }) => Math.max(most, where.length), 0);
  return lines(
    story.map(({ time, where, text, stimulus }, index) => {
      const cause = stimulus && stimulus !== story[index - 1]?.stimulus ? `  [${stimulus}]` : "";
      return `${formatTime(time).padStart(11)}  ${where.padEnd(width)}  ${text}${cause}`;
    }),
  );
}

export function chainText(chain: DescribedReason[], time: number): string {
  const links = chain.flatMap(({ key, state, reason, source }) => [
    `${key} (${state}${sourceSuffix(source)})`,
    text`  ${reason}`,
  ]);
  return lines([`At ${formatTime(time)}:`, ...links]);
}
