/** What a filter that is being typed could go on to. */
import type { Analysis } from "../analysis/engine/analysis.ts";
import type { Steals } from "../model/cluster/steals.ts";
import type { Model } from "../model/model.ts";
import { shortKey } from "../protocol/keys.ts";
import { FIELDS, keyMatcher } from "./filter-terms.ts";
import { streams } from "./streams.ts";
import { workers } from "./workers.ts";

/** What is being filtered. */
export type Listing = "findings" | "tasks" | "steals" | "streams" | "workers";

export interface Completion {
  /** The whole filter, with its last term completed. */
  filter: string;
  label: string;
  kind: string;
}

const LAST_TERM = new RegExp(
  `(?:(${FIELDS.join("|")})[:=])?(\\([^)]*|worker \\S*|"[^"]*|[^\\s:=]*(?::\\S*)?)$`,
  "i",
);

function verdictsOf({ verdict, verdicts, length }: Steals): string[] {
  return [...new Set(verdict.values.subarray(0, length))].map((id) => verdicts.text(id));
}

function statesOf(analysis: Analysis, listing: Listing): readonly string[] {
  const { history, steals } = analysis.model;
  if (listing === "steals") return verdictsOf(steals);
  if (listing === "streams") return streams(analysis).items.map(({ phase = "" }) => phase);
  if (listing === "workers") return workers(analysis).items.map(({ standing }) => standing);
  return listing === "tasks" ? history.edges.map(({ to }) => to) : [];
}

function keysWith({ tasks }: Model, part: string, limit: number): string[] {
  const [found, matches] = [new Set<string>(), keyMatcher(part)];
  for (const key of tasks.keys.texts)
    if (key && matches(key) && found.add(shortKey(key)).size >= limit) break;
  return [...found];
}

/** Those that begin with what was typed come first. */
export function completions(analysis: Analysis, listing: Listing, text: string, limit: number): Completion[] {
  const { model } = analysis;
  const { 1: named, 2: typed = "", index = text.length } = LAST_TERM.exec(text) ?? ({} as RegExpExecArray);
  const [field, word] = [named?.toLowerCase(), typed.replace(/^"/, "").toLowerCase()];
  const hasKeys = listing !== "streams" && listing !== "workers";
  const offers: Record<string, () => readonly string[]> = {
    check: () => (listing === "findings" ? analysis.findings().map(({ check }) => check) : []),
    prefix: () => (hasKeys ? model.tasks.prefixes.texts : []),
    state: () => statesOf(analysis, listing),
    worker: () => workers(analysis).items.map(({ label }) => label),
    key: () => (hasKeys && (word || field) ? keysWith(model, word, limit) : []),
  };
  const found = Object.entries(offers)
    .filter(([kind]) => !field || kind === (field === "task" ? "key" : field))
    .flatMap(([kind, offer]) => [...new Set(offer())].map((label) => ({ kind, label })))
    .filter(({ kind, label }) => label && (kind === "key" || label.toLowerCase().includes(word)));
  const later = ({ label }: { label: string }) => Number(!label.toLowerCase().startsWith(word));
  return found
    .sort((a, b) => later(a) - later(b))
    .map(({ kind, label }) => {
      const value = /\s/.test(label) && !/^(\(|worker \d)/.test(label) ? JSON.stringify(label) : label;
      const term = kind === "check" ? value : `${kind === "key" ? "task" : kind}:${value}`;
      return { kind, label, filter: text.slice(0, index) + term };
    })
    .filter(({ filter }) => filter !== text)
    .slice(0, limit);
}
