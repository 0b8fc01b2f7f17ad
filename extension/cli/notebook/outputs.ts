/** What a notebook shows: the findings of a cell, and the card of a recording. Each is HTML with a text to fall back on. */
import { bestLine, type DescribedFinding, type Source } from "../../protocol/findings.ts";
import type { DescribedInsight } from "../../protocol/profile.ts";
import type { Text } from "../../protocol/text.ts";
import { count, formatSource } from "../../words/format.ts";
import { forScreen } from "../../words/screen.ts";
import { noFindingsText } from "../../words/verdict.ts";
import type { Report } from "../report.ts";
import { escapeControlCharacters } from "../terminal.ts";
import { type Child, COLOURS, DIM, element, FAINT, type Html, sentence } from "./html.ts";

const [FINDINGS_SHOWN, INSIGHTS_SHOWN] = [5, 3];
const SEVERITY_COLOURS = { error: COLOURS.red, warning: COLOURS.yellow, info: COLOURS.blue };
const TONE_COLOURS = {
  good: COLOURS.green,
  bad: COLOURS.red,
  doubtful: COLOURS.yellow,
  neutral: COLOURS.blue,
};

/** As IPython's `display` takes it. */
export type Bundle = Record<"text/html" | "text/plain", string>;

/** A part of an output, in both forms. */
interface Block {
  html: Html;
  lines: string[];
}

interface Item {
  label: string;
  colour: string;
  /** They follow the label, on its line. */
  notes: (string | false)[];
  source: Source | null;
  message: Text;
  advice?: Text;
  indented?: boolean;
}

const oneLine = (text: Text | string) => escapeControlCharacters(forScreen(text));

function paragraph(text: Text | string, style = ""): Block {
  return { html: element("div", `margin-top:4px;${style}`, sentence(text)), lines: [oneLine(text)] };
}

function item({ label, colour, notes, source, message, advice, indented }: Item): Block {
  const about = [...notes, source && formatSource(source)].filter(Boolean).join(" · ");
  const html = element(
    "div",
    `margin-top:8px${indented ? ";margin-left:16px" : ""}`,
    element("div", "", element("b", `color:${colour}`, label), element("span", DIM, ` ${forScreen(about)}`)),
    element("div", "", sentence(message)),
    advice && element("div", DIM, sentence(advice)),
  );
  const lines = [
    `${label} ${oneLine(about)}`,
    ...[message, advice ?? []].map((text) => `  ${oneLine(text)}`),
  ];
  return { html, lines: lines.filter((line) => line.trim()).map((line) => (indented ? `  ${line}` : line)) };
}

function findingBlocks(
  findings: DescribedFinding[],
  looks: (finding: DescribedFinding) => Partial<Item>,
): Block[] {
  const more = findings.length - FINDINGS_SHOWN;
  const blocks = findings.slice(0, FINDINGS_SHOWN).map((finding) => {
    const { check, severity, message, advice, cause } = finding;
    return item({
      label: severity === "info" ? "note" : severity,
      colour: SEVERITY_COLOURS[severity],
      notes: [check],
      source: bestLine(finding),
      message,
      ...(cause === null ? { advice } : { indented: true }),
      ...looks(finding),
    });
  });
  return more > 0 ? [...blocks, paragraph(`And ${count(more, "more finding")}.`, DIM)] : blocks;
}

function folded(title: string, sentences: string[]): Block[] {
  if (sentences.length === 0) return [];
  const list = sentences.map((text) => element("div", "margin-left:16px", sentence(text)));
  const html = element("details", `margin-top:6px;${DIM}`, element("summary", "cursor:pointer", title), list);
  return [{ html, lines: [`${title}:`, ...sentences.map((text) => `  ${oneLine(text)}`)] }];
}

function framed(colour: string, title: Text | string, blocks: Block[]): Bundle {
  const heading: Child[] = [element("span", DIM, "daskscope · "), element("b", "", sentence(title))];
  const style = `border-left:4px solid ${colour};background-color:${FAINT};padding:8px 12px;margin:4px 0;max-width:900px;line-height:1.45;overflow-wrap:anywhere`;
  const html = element(
    "div",
    style,
    element("div", "", heading),
    blocks.map((block) => block.html),
  );
  const lines = [`daskscope: ${oneLine(title)}`, ...blocks.flatMap((block) => block.lines)];
  return { "text/html": html.markup, "text/plain": lines.join("\n") };
}

export type CellState = "running" | "finished" | "failed" | "interrupted";

const CELL_TITLES: Record<CellState, string> = {
  running: "This cell is still running.",
  finished: "This cell has finished. It met this on the way.",
  failed: "Why this cell failed",
  interrupted: "This cell was interrupted. This had been found by then.",
};

/** Undefined if there is nothing to say. */
export function cellOutput(state: CellState, findings: DescribedFinding[]): Bundle | undefined {
  const [worst] = findings;
  if (!worst) return undefined;
  const failed = state === "failed";
  const blocks = findingBlocks(findings, ({ check, severity, start, end, cause }) => {
    // The checks know only whether a script died of an error, so they call a cell's a note.
    if (failed) return cause === null && severity === "info" ? { label: "error", colour: COLOURS.red } : {};
    const isOver = end !== null && (end > start || state === "finished");
    return isOver && state !== "interrupted" ? { notes: [check, "over"], advice: undefined } : {};
  });
  const colour = failed ? COLOURS.red : SEVERITY_COLOURS[state === "finished" ? "info" : worst.severity];
  return framed(colour, CELL_TITLES[state], blocks);
}

function insightBlock({ id, saving, source, message, advice }: DescribedInsight): Block {
  return item({
    label: "insight",
    colour: COLOURS.blue,
    notes: [id, `would save ${saving}`],
    source,
    message,
    advice,
  });
}

export function card(
  path: string,
  { summary, verdict, findings }: Report,
  insights: DescribedInsight[],
): Bundle {
  const more = insights.length - INSIGHTS_SHOWN;
  // Finished work is no all-clear if something went wrong on the way.
  const hasFaults = findings.some(({ severity }) => severity !== "info");
  const tone = hasFaults && verdict.tone !== "bad" ? "doubtful" : verdict.tone;
  return framed(TONE_COLOURS[tone], verdict.headline, [
    ...(verdict.doubt ? [paragraph(verdict.doubt)] : []),
    ...(findings.length === 0 ? [paragraph(noFindingsText(verdict))] : findingBlocks(findings, () => ({}))),
    ...insights.slice(0, INSIGHTS_SHOWN).map(insightBlock),
    ...(more > 0 ? [paragraph(`And ${count(more, "more insight")}.`, DIM)] : []),
    ...folded(`Not seen (${verdict.unseen.length})`, verdict.unseen),
    paragraph(
      `${count(summary.tasks, "task")} on ${count(summary.workers, "worker")} · ${path}`,
      `${DIM};font-size:90%`,
    ),
  ]);
}
