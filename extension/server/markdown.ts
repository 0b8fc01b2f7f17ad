/** Findings as Markdown, in which users' text stays text. */

import type { Finding } from "../protocol/findings.ts";
import * as query from "../query/index.ts";
import { plainFinding } from "../text/findings.ts";
import { describeHappening } from "../text/story.ts";
import { formatSource, formatTime } from "../words/format.ts";

const STORY_EVENTS = 60;

/** A sentence whose `code` spans are kept, and in which nothing else can become a link, an image or HTML. */
export function inline(sentence: string): string {
  const parts = sentence.replace(/\s+/g, " ").split("`");
  const isCode = (index: number) => index % 2 === 1 && index < parts.length - 1 && parts[index] !== "";
  // Empty prose between two spans would run their backticks together.
  const prose = (part: string, index: number) =>
    part.replace(/[!-/:-@[-`{-~]/g, "\\$&") || (index > 0 && index < parts.length - 1 ? " " : "");
  return parts.map((part, index) => (isCode(index) ? `\`${part}\`` : prose(part, index))).join("");
}

function block(lines: string[]): string {
  const text = lines.join("\n");
  const longest = (text.match(/`+/g) ?? []).reduce((most, run) => Math.max(most, run.length), 2);
  return `${"`".repeat(longest + 1)}text\n${text}\n${"`".repeat(longest + 1)}`;
}

/** A report for a bug tracker. */
export function report(analysis: query.Analysis, finding: Finding): string {
  const { check, severity, message, advice, evidence, stack, keys, source, start, end } = finding;
  const versions = query
    .versions(analysis)
    .map(({ distributed, python }) => `distributed ${distributed}, Python ${python}`);
  const events = query.story(analysis, keys[0] ?? "", { until: end ?? undefined, first: -STORY_EVENTS });
  const story = (events?.items.map(describeHappening) ?? []).map(
    ({ time, where, text, stimulus }) =>
      `${formatTime(time)}, ${where}: ${text}${stimulus ? ` [${stimulus}]` : ""}`,
  );
  const frames = stack
    .toReversed()
    .flatMap(({ file, line, name, source: lines, firstLine }) => [
      `File "${file}", line ${line}, in ${name}`,
      `  ${lines[line - firstLine]?.trim() ?? ""}`,
    ]);
  const consequences = query
    .findings(analysis)
    .items.filter(({ cause }) => cause === finding.id)
    .map(plainFinding);
  const sections = {
    Versions: [...versions, query.about(analysis).producer],
    Evidence: evidence.filter((line) => !story.includes(line)),
    Consequences: consequences.map((each) => `[${each.check}] ${each.message}`),
    Stack: frames,
    Story: story,
  };
  return `${[
    `## \`${check}\` (${severity})`,
    inline(message),
    inline(advice),
    inline(
      `From ${formatTime(start)}${end === null ? " on" : ` to ${formatTime(end)}`}${source ? `, at \`${formatSource(source)}\`` : ""}.`,
    ),
    ...Object.entries(sections).flatMap(([title, lines]) =>
      lines.length > 0 ? [`### ${title}`, block(lines)] : [],
    ),
  ].join("\n\n")}\n`;
}
