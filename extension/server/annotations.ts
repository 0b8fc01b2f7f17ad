/** What shows on the user's own lines: problems, code lenses and hovers. */

import { pathToFileURL } from "node:url";
import {
  type CodeLens,
  type Diagnostic,
  DiagnosticSeverity,
  type Hover,
  type Location,
  Range,
} from "vscode-languageserver";
import { isCellName } from "../protocol/cells.ts";
import { bestLine, type Severity, type Source } from "../protocol/findings.ts";
import * as query from "../query/index.ts";
import { describeFinding, findingMessage } from "../text/findings.ts";
import { describeReason } from "../text/reasons.ts";
import { count, formatNumber } from "../words/format.ts";
import { forScreen } from "../words/screen.ts";
import { quote, sentences, text } from "../words/text.ts";
import type { Document } from "./document.ts";
import { inline } from "./markdown.ts";

const LEVELS: Record<Severity, DiagnosticSeverity> = {
  error: DiagnosticSeverity.Error,
  warning: DiagnosticSeverity.Warning,
  info: DiagnosticSeverity.Information,
};
const REASONS_IN_HOVER = 12;

/** Windows and macOS spell one file in several ways. */
export function sameFile(a: string, b: string): boolean {
  return process.platform === "linux" ? a === b : a.normalize().toLowerCase() === b.normalize().toLowerCase();
}

export function lineRange({ line }: Source): Range {
  return Range.create(Math.max(0, line - 1), 0, Math.max(0, line - 1), 10_000);
}

/** A cell's name stands for its URI, until `Edits` has found the cell. */
function locationOf(source: Source): Location {
  const { file } = source;
  return { uri: isCellName(file) ? file : pathToFileURL(file).href, range: lineRange(source) };
}

export function filesOf({ analysis }: Document): string[] {
  return query.sourceFiles(analysis);
}

/** Links to the other lines that a finding concerns, and to its consequences. */
function relatedTo(
  finding: query.FindingData,
  shown: Source,
  all: query.FindingData[],
  exists: (file: string) => boolean,
) {
  const lines = [
    [finding.built, "The step was built here."],
    [finding.source, "The task was submitted here."],
  ] as const;
  const isElsewhere = ({ file, line }: Source) => file !== shown.file || line !== shown.line;
  return [
    ...lines.flatMap(([source, message]) =>
      source && isElsewhere(source) && exists(source.file) ? { location: locationOf(source), message } : [],
    ),
    ...all
      .filter(({ cause }) => cause === finding.id)
      .map((each) => {
        const line = bestLine(each);
        return {
          location: locationOf(line && exists(line.file) ? line : shown),
          message: forScreen(findingMessage(each)),
        };
      }),
  ];
}

/** A consequence on the same line as its cause is listed only under that. Each is a link, so only files that exist get any. */
export function diagnosticsOf(
  { analysis }: Document,
  file: string,
  exists: (file: string) => boolean,
): Diagnostic[] {
  if (!exists(file)) return [];
  const findings = query.findings(analysis).items;
  const here = findings.flatMap((finding) => {
    const source = bestLine(finding);
    return source?.file === file ? { finding, source } : [];
  });
  const lines = new Map<number | null, number>(here.map(({ finding, source }) => [finding.id, source.line]));
  return here
    .filter(({ finding, source }) => lines.get(finding.cause) !== source.line)
    .map(({ finding, source }) => {
      const { check, severity, message, advice } = describeFinding(finding);
      return {
        range: lineRange(source),
        severity: LEVELS[severity],
        source: "daskscope",
        code: check,
        message: forScreen(sentences(message, advice)),
        relatedInformation: relatedTo(finding, source, findings, exists),
      };
    });
}

/** Each line of a file that submitted tasks, with the worst finding that points to it. */
function sitesIn({ analysis }: Document, file: string) {
  const findings = query.findings(analysis).items;
  const spellings = query.sourceFiles(analysis).filter((known) => sameFile(known, file));
  return query.sites(analysis, spellings).map((site) => {
    const finding = findings.find(
      ({ source }) => source?.file === site.source.file && source.line === site.source.line,
    );
    return { ...site, finding, key: finding?.keys[0] ?? site.worstKey };
  });
}

function countsText({ counts }: query.Site): string {
  const total = counts.reduce((sum, each) => sum + each.count, 0);
  const parts = counts.map((each) => `${formatNumber(each.count)} ${each.state}`);
  return `${count(total, "task")}: ${parts.join(", ")}`;
}

export function lensesOf(id: string, document: Document, file: string): CodeLens[] {
  return sitesIn(document, file).map((site) => {
    const { finding, key } = site;
    const title = `${countsText(site)}${finding && finding.severity !== "info" ? ` · ${finding.check}` : ""}`;
    return {
      range: lineRange(site.source),
      command: { title, command: "daskscope.explainTask", arguments: [{ document: id, key }] },
    };
  });
}

export function hoverOf(document: Document, file: string, line: number): Hover | null {
  const { analysis } = document;
  const site = sitesIn(document, file).find(({ source }) => source.line === line);
  if (!site) return null;
  const { finding, key, counts } = site;
  const done = !finding && counts.every(({ state }) => ["memory", "finished", "released"].includes(state));
  const isOver = ["failed", "unfinished", "cancelled"].includes(counts[0]?.state ?? "");
  const at = finding || isOver ? undefined : query.about(analysis).end;
  const chain = done ? [] : (query.explain(analysis, key, at)?.chain ?? []).slice(0, REASONS_IN_HOVER);
  const links = chain
    .map(describeReason)
    .map((link) => text`${quote(link.key)} (${link.state}): ${link.reason}`)
    .map(
      (line) =>
        `- ${inline(line.map((span) => (typeof span === "string" ? span : { code: forScreen(span.code) })))}`,
    );
  return {
    contents: {
      kind: "markdown",
      value: [`**Dask** ${inline([countsText(site)])}`, "", ...links].join("\n"),
    },
  };
}
