/** A report as Markdown: a summary that fits in a bug tracker's message. */
import type { Frame } from "../protocol/events.ts";
import type { DescribedFinding } from "../protocol/findings.ts";
import { type AboutReport, REPORT_MARK } from "../protocol/report.ts";
import type { Text } from "../protocol/text.ts";
import * as query from "../query/index.ts";
import { block, inline } from "../server/markdown.ts";
import { describeFinding, tellingFrames } from "../text/findings.ts";
import { describeInsight } from "../text/profile.ts";
import { describeReason } from "../text/reasons.ts";
import { countsText } from "../text/summary.ts";
import { runningLines } from "../text/verdict.ts";
import { clip, count, formatPeriod, formatSource, formatTime } from "../words/format.ts";
import { legible } from "../words/screen.ts";
import { plain, quote, text } from "../words/text.ts";
import { noFindingsText } from "../words/verdict.ts";
import { MESSAGES, Stacks } from "./contents.ts";
import type { Still } from "./still.ts";

/** With the other sections, it then stays under the 65,536 characters of a GitHub issue. */
const FINDINGS_CHARS = 30_000;
const LIST_CHARS = 5000;
const LINE_CHARS = 500;
const [LISTED, INSIGHTS_LISTED] = [10, 3];

function sentence(words: Text | string): string {
  const spans = (typeof words === "string" ? [words] : words).map((span) =>
    typeof span === "string"
      ? legible(clip(span, LINE_CHARS))
      : { code: legible(clip(span.code, LINE_CHARS)) },
  );
  return inline(spans, true);
}

/** As many of the first pieces as fit. */
function within(chars: number, pieces: Iterable<string>): string[] {
  const kept = [];
  let left = chars;
  for (const piece of pieces) {
    left -= piece.length;
    if (left < 0 && kept.length > 0) break;
    kept.push(piece);
  }
  return kept;
}

function list(title: string, items: (Text | string)[]): string[] {
  const lines = within(
    LIST_CHARS,
    items.slice(0, LISTED + 1).map((item) => `- ${sentence(item)}`),
  );
  const more = items.length > lines.length ? [`- and ${items.length - lines.length} more`] : [];
  return items.length > 0 ? [`## ${title}`, [...lines, ...more].join("\n")] : [];
}

function frameLines({ file, line, name, source, firstLine, locals }: Frame, withLocals: boolean): string[] {
  const code = source[line - firstLine]?.trim();
  return [
    `File "${file}", line ${line}, in ${name}`,
    ...(code ? [`  ${code}`] : []),
    ...(withLocals ? locals.map(([variable, value]) => `    ${variable} = ${value}`) : []),
  ];
}

function labelledBlock(label: string, lines: string[]): string[] {
  const shown = within(
    LIST_CHARS,
    lines.map((line) => legible(clip(line, LINE_CHARS))),
  );
  return lines.length > 0 ? [`${label}:`, block(shown.length < lines.length ? [...shown, "…"] : shown)] : [];
}

const framesOf = ({ stack, cause }: DescribedFinding) => (cause === null ? tellingFrames(stack) : []);

/** A consequence has only its message. */
function findingText(finding: DescribedFinding, withLocals: boolean): string {
  const { check, severity, message, advice, start, end, source, built, cause, logLines = [] } = finding;
  const place = text`${formatPeriod(start, end)}${source !== null && text`, at ${quote(formatSource(source))}`}`;
  const heading = `\`${check}\` (${severity}), ${sentence(place)}`;
  if (cause !== null) return `#### Led to ${heading}\n\n${sentence(message)}`;
  const stack = framesOf(finding).toReversed();
  return [
    `### ${heading}`,
    sentence(message),
    sentence(text`${advice}${built !== null && text` The step was built at ${quote(formatSource(built))}.`}`),
    ...labelledBlock("Inputs", finding.inputs),
    ...labelledBlock(
      "Logged at",
      logLines.map((each) => `${each.file}:${each.line}: ${each.text}`),
    ),
    ...labelledBlock(
      stack.length < finding.stack.length ? "Stack, without some frames" : "Stack",
      stack.flatMap((frame) => frameLines(frame, withLocals)),
    ),
    ...labelledBlock("Evidence", finding.evidence.map(plain)),
  ].join("\n\n");
}

function whyList({ analysis, summary }: Still): string[] {
  const key = query.troubledKey(analysis, summary.outcome);
  const found = key === undefined ? undefined : query.explain(analysis, key);
  // The root is at the end, so a long chain loses its middle.
  const chain = found?.chain.map(describeReason) ?? [];
  const links = chain.map(({ key: task, state, reason }) => text`${quote(task)} (${state}): ${reason}`);
  if (links.length > LISTED)
    links.splice(1, links.length - 4, text`… through ${count(links.length - 4, "more task")} …`);
  return list(`Why, at ${formatTime(found?.at ?? 0)}`, links);
}

export function markdownReport(source: Still, withLocals: boolean): { text: string; about: AboutReport } {
  const { analysis, title, summary, verdict } = source;
  const findings = query.findings(analysis).items.map(describeFinding);
  const shown = within(
    FINDINGS_CHARS,
    findings.map((finding) => findingText(finding, withLocals)),
  );
  const unlisted = findings.length - shown.length;
  const stacks = new Stacks();
  stacks.search(findings.slice(0, shown.length).map(framesOf));
  const { contains, leftOut, locals } = stacks.describe(withLocals);
  const about = {
    contains: [
      "The outcome, the findings and the insights, with the keys and the code that they quote",
      ...contains,
      MESSAGES,
      "The addresses, paths and URLs that those name, and the versions of Dask and Python",
    ],
    leftOut: [
      ...leftOut,
      ...(unlisted > 0 ? [`${count(unlisted, "finding")}, after the worst ${shown.length}`] : []),
    ],
    locals,
  };
  const running = query.runningAtEnd(analysis, summary.outcome);
  const insights = source.profileIfCheap?.data.insights.slice(0, INSIGHTS_LISTED).map(describeInsight) ?? [];
  const versions = query
    .versions(analysis)
    .map((each) => `distributed ${each.distributed}, Python ${each.python}`);
  const parts = [
    `${REPORT_MARK}\n# daskscope report on ${sentence(quote(title))}`,
    sentence(verdict.headline),
    sentence(countsText(summary)),
    ...list(`Running at ${formatTime(running.at)}`, runningLines(running, LISTED / 2)),
    ...list("Not seen", verdict.unseen),
    "## Findings",
    ...(findings.length > 0 ? shown : [sentence(noFindingsText(verdict))]),
    ...(unlisted > 0 ? [`And ${count(unlisted, "more finding")}.`] : []),
    ...whyList(source),
    ...list(
      "Insights",
      insights.map(({ id, message, advice }) => text`${quote(id)}: ${message} ${advice}`),
    ),
    ...list("Versions", [...versions, query.about(analysis).producer].filter(Boolean)),
    ...list("Left out of this report", about.leftOut),
  ];
  return { text: `${parts.join("\n\n")}\n`, about };
}
