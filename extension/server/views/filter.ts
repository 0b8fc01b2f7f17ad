/** What the filter box says of a filter: what could follow, and which terms a tab leaves aside. */
import type { Answer, Question, Tab } from "../../protocol/queries.ts";
import * as query from "../../query/index.ts";
import { findingMessage } from "../../text/findings.ts";
import { forScreen } from "../../words/screen.ts";

const COMPLETIONS = 12;
const LISTINGS: Partial<Record<Tab, query.Listing>> = {
  Findings: "findings",
  Steals: "steals",
  Streams: "streams",
  Workers: "workers",
};

/** A filter finds a finding by the words on its card too. */
export function findingWords(finding: query.FindingData): string {
  return `${finding.severity} ${finding.check} ${forScreen(findingMessage(finding))}`;
}

function ignoredTerms(analysis: query.Analysis, tab: Tab, scope: query.Scope): query.Term[] {
  const request = { ...scope, count: 0, wordsOf: findingWords };
  const list = {
    Findings: query.findings,
    Steals: query.steals,
    Streams: query.streams,
    Workers: query.workers,
  };
  // These show the tasks that have a matching row, and every kind of term applies to rows.
  if (tab === "Tasks" || tab === "Graph" || tab === "Time") return [];
  if (tab === "Memory") return query.termsIgnoredByMemory(analysis, scope.filter);
  return list[tab](analysis, request).ignored ?? [];
}

export function filterHelp(analysis: query.Analysis, question: Question<"filter">): Answer<"filter"> {
  const { tab, filter, cursor, completing } = question;
  const ignored = ignoredTerms(analysis, tab, { filter, at: cursor ?? undefined });
  return {
    ignored: ignored.map(({ field, value }) => ({ field, value })),
    completions: completing ? query.completions(analysis, LISTINGS[tab] ?? "tasks", filter, COMPLETIONS) : [],
  };
}
