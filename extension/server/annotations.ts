/** What shows on the user's own lines: problems, code lenses and hovers. */
import { pathToFileURL } from "node:url";
import { type CodeLens, type Diagnostic, DiagnosticSeverity, type Hover, Range } from "vscode-languageserver";
import { why } from "../analysis/explain/why.ts";
import type { Model } from "../model/model.ts";
import type { Finding, Severity, Source } from "../protocol/findings.ts";
import { code, count } from "../words/format.ts";
import type { Document } from "./document.ts";
import { inline } from "./markdown.ts";

const LEVELS: Record<Severity, DiagnosticSeverity> = {
  error: DiagnosticSeverity.Error,
  warning: DiagnosticSeverity.Warning,
  info: DiagnosticSeverity.Information,
};
/** Worst first: the first task in this order is the one that a hover explains. */
const STATES = ["erred", "no-worker", "processing", "queued", "waiting", "memory", "released"];

/** Windows and macOS spell one file in several ways. */
export function sameFile(a: string, b: string): boolean {
  return process.platform === "linux" ? a === b : a.normalize().toLowerCase() === b.normalize().toLowerCase();
}

function lineRange({ line }: Source): Range {
  return Range.create(Math.max(0, line - 1), 0, Math.max(0, line - 1), 10_000);
}

export function filesOf({ analysis }: Document): Set<string> {
  const sources = [
    ...analysis.model.tasks.sites,
    ...analysis.findings().flatMap(({ source }) => source ?? []),
  ];
  return new Set(sources.map(({ file }) => file).filter((file) => file && !file.startsWith("<")));
}

export function diagnosticsOf({ analysis }: Document, file: string): Diagnostic[] {
  const findings = analysis.findings();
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

interface Site {
  source: Source;
  counts: Map<string, number>;
  worst: { key: number; rank: number };
}

function sitesIn(model: Model, file: string): Site[] {
  const { tasks, history, roster } = model;
  const sites = tasks.sites.map((source): Site | undefined =>
    sameFile(source.file, file)
      ? { source, counts: new Map(), worst: { key: 0, rank: STATES.length } }
      : undefined,
  );
  const schedulers = roster.schedulers.filter(({ states }) => states.size > 0);
  for (let key = 1; key < tasks.keys.texts.length; key++) {
    const site = sites[tasks.siteId(key)];
    if (!site) continue;
    let state = "";
    for (const { states } of schedulers) state ||= history.stateOf(states.get(key));
    state ||= "released";
    site.counts.set(state, (site.counts.get(state) ?? 0) + 1);
    const rank = STATES.indexOf(state);
    if (rank < site.worst.rank) site.worst = { key, rank };
  }
  return sites.filter((site) => site !== undefined).filter(({ counts }) => counts.size > 0);
}

function countsText({ counts }: Site): string {
  const total = [...counts.values()].reduce((sum, n) => sum + n, 0);
  const parts = STATES.filter((state) => counts.has(state)).map(
    (state) => `${counts.get(state)?.toLocaleString("en-US")} ${state}`,
  );
  return `${count(total, "task")}: ${parts.join(", ")}`;
}

export function lensesOf(id: string, { analysis }: Document, file: string): CodeLens[] {
  const { model } = analysis;
  return sitesIn(model, file).map((site) => {
    const finding = analysis.findings().find(({ source }) => source === site.source);
    const key = finding?.keys[0] ?? model.keyText(site.worst.key);
    const title = `${countsText(site)}${finding && finding.severity !== "info" ? ` · ${finding.check}` : ""}`;
    return {
      range: lineRange(site.source),
      command: { title, command: "daskscope.explainTask", arguments: [{ document: id, key }] },
    };
  });
}

export function hoverOf({ analysis }: Document, file: string, line: number): Hover | null {
  const { model } = analysis;
  const site = sitesIn(model, file).find(({ source }) => source.line === line);
  if (!site) return null;
  const finding = analysis.findings().find(({ source }) => source === site.source);
  const key = model.tasks.keys.find(finding?.keys[0] ?? "") || site.worst.key;
  const settled = !finding && site.worst.rank >= STATES.indexOf("memory");
  const chain = settled
    ? []
    : why(model, analysis.findings(), key, finding ? undefined : model.now).slice(0, 12);
  const links = chain.map((link) => `- ${inline(`${code(link.key)} (${link.state}): ${link.reason}`)}`);
  return {
    contents: { kind: "markdown", value: [`**Dask** ${inline(countsText(site))}`, "", ...links].join("\n") },
  };
}
