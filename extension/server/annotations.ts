/** What shows on the user's own lines: problems, code lenses and hovers. */

import { pathToFileURL } from "node:url";
import { type CodeLens, type Diagnostic, DiagnosticSeverity, type Hover, Range } from "vscode-languageserver";
import type { Finding, Severity, Source } from "../protocol/findings.ts";
import * as query from "../query/index.ts";
import { plainFinding } from "../text/findings.ts";
import { plainReason } from "../text/reasons.ts";
import { code, count } from "../words/format.ts";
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

function lineRange({ line }: Source): Range {
  return Range.create(Math.max(0, line - 1), 0, Math.max(0, line - 1), 10_000);
}

export function filesOf({ analysis }: Document): string[] {
  return query.sourceFiles(analysis);
}

export function diagnosticsOf({ analysis }: Document, file: string): Diagnostic[] {
  const findings = query.findings(analysis).items.map(plainFinding);
  const related = (finding: Finding) =>
    findings
      .filter(({ cause }) => cause === finding.id)
      .map(({ source, message }) => {
        const at = source ?? (finding.source as Source);
        return { location: { uri: pathToFileURL(at.file).href, range: lineRange(at) }, message };
      });
  const underCauseHere = ({ cause, source }: Finding) =>
    findings.some(
      (other) => other.id === cause && other.source?.line === source?.line && other.source?.file === file,
    );
  return findings
    .filter((finding) => finding.source?.file === file && !underCauseHere(finding))
    .map((finding) => ({
      range: lineRange(finding.source as Source),
      severity: LEVELS[finding.severity],
      source: "daskscope",
      code: finding.check,
      message: `${finding.message} ${finding.advice}`,
      relatedInformation: related(finding),
    }));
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
  const parts = counts.map((each) => `${each.count.toLocaleString("en-US")} ${each.state}`);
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
  const done = !finding && counts.every(({ state }) => state === "memory" || state === "released");
  const at = finding ? undefined : query.about(analysis).end;
  const chain = done ? [] : (query.explain(analysis, key, at)?.chain ?? []).slice(0, REASONS_IN_HOVER);
  const links = chain.map(
    (link) => `- ${inline(`${code(link.key)} (${link.state}): ${plainReason(link).reason}`)}`,
  );
  return {
    contents: { kind: "markdown", value: [`**Dask** ${inline(countsText(site))}`, "", ...links].join("\n") },
  };
}
