/** Findings as Markdown, in which users' text stays text. */

import type { DescribedFinding } from "../protocol/findings.ts";
import type { Span, Text } from "../protocol/text.ts";
import type { Verdict } from "../protocol/verdict.ts";
import * as query from "../query/index.ts";
import { findingMessage, storyLine } from "../text/findings.ts";
import { formatSource, formatTime } from "../words/format.ts";
import { plain, quote, text } from "../words/text.ts";

const STORY_EVENTS = 60;

/** A run of backticks that is longer than any in `content`, so that the content cannot end it. */
function fenceFor(content: string, shortest: number): string {
  return "`".repeat(
    (content.match(/`+/g) ?? []).reduce((most, run) => Math.max(most, run.length + 1), shortest),
  );
}

const PUNCTUATION = /[!-/:-@[-`{-~]/g;
/** Leaves out what can begin no markup: quotes, brackets, a hyphen in a word, and a stop that ends one or is in a number. */
const MARKUP = /(?![,;'"()%?]|[.:](?: |$)(?<!^ *\d+\. ?)|(?<=\d)[.:]\d|(?<=\w)-)[!-/:-@[-`{-~]/g;

function spanOf(span: Span, escaped: RegExp): string {
  if (typeof span === "string") return span.replace(/\s+/g, " ").replace(escaped, "\\$&");
  const code = span.code.replace(/\s+/g, " ") || " ";
  const fence = fenceFor(code, 1);
  // Markdown removes one space from each end, which keeps a backtick there apart from the fence.
  return /^[` ]|[` ]$/.test(code) ? `${fence} ${code} ${fence}` : `${fence}${code}${fence}`;
}

/** A sentence with its code set as code, and in which nothing can become a link, an image or HTML. With `sparing`, it also reads well unrendered. */
export function inline(sentence: Text, sparing = false): string {
  // Two spans of code with nothing between them would run their fences together.
  const gap = (span: Span, index: number) =>
    typeof span === "object" && typeof sentence[index - 1] === "object" ? " " : "";
  return sentence
    .map((span, index) => gap(span, index) + spanOf(span, sparing ? MARKUP : PUNCTUATION))
    .join("");
}

export function block(lines: string[]): string {
  const content = lines.join("\n");
  const fence = fenceFor(content, 3);
  return `${fence}text\n${content}\n${fence}`;
}

/** A report for a bug tracker. */
export function report(analysis: query.Analysis, verdict: Verdict, finding: DescribedFinding): string {
  const { check, severity, message, advice, evidence, stack, keys, source, inputs, built, start, end } =
    finding;
  const versions = query
    .versions(analysis)
    .map(({ distributed, python }) => `distributed ${distributed}, Python ${python}`);
  const events = query.story(analysis, keys[0] ?? "", { until: end ?? undefined, first: -STORY_EVENTS });
  const story = events?.items.map(storyLine) ?? [];
  const frames = stack
    .toReversed()
    .flatMap(({ file, line, name, source: lines, firstLine }) => [
      `File "${file}", line ${line}, in ${name}`,
      `  ${lines[line - firstLine]?.trim() ?? ""}`,
    ]);
  const consequences = query.findings(analysis).items.filter(({ cause }) => cause === finding.id);
  const sections = {
    Inputs: inputs,
    "Not seen": verdict.unseen,
    Versions: [...versions, query.about(analysis).producer],
    Evidence: evidence.map(plain).filter((line) => !story.includes(line)),
    Consequences: consequences.map((each) => `[${each.check}] ${plain(findingMessage(each))}`),
    Stack: frames,
    Story: story,
  };
  const until = end === null ? "on" : `to ${formatTime(end)}`;
  const where = source ? text`, at ${quote(formatSource(source))}` : "";
  return `${[
    inline(verdict.headline),
    `## \`${check}\` (${severity})`,
    inline(message),
    inline(advice),
    inline(
      text`From ${formatTime(start)} ${until}${where}.${built !== null && text` The step was built at ${quote(formatSource(built))}.`}`,
    ),
    ...Object.entries(sections).flatMap(([title, lines]) =>
      lines.length > 0 ? [`### ${title}`, block(lines)] : [],
    ),
  ].join("\n\n")}\n`;
}
