/** What the checks found, and how much they had to go on. */
import type { Analysis } from "../analysis/engine/analysis.ts";
import type { FindingData } from "../analysis/engine/ledger.ts";
import type { SummaryData } from "../protocol/findings.ts";
import { filtered, type Scope } from "./filtered.ts";
import { type Page, type PageRequest, pageOfList } from "./page.ts";

export type { FindingData };

export function summary(analysis: Analysis): SummaryData {
  return analysis.summary();
}

/**
 * Worst first, each followed by its consequences. A finding keeps its id while the source grows.
 * Of a filter, the terms about keys and workers apply.
 */
export function findings(
  analysis: Analysis,
  { filter: text, ...page }: Pick<Scope, "filter"> & PageRequest = {},
): Page<FindingData> {
  const { model } = analysis;
  const { filter } = filtered(model, text);
  const matching = analysis.findings().filter((finding) => {
    const aboutKey = !filter.namesKeys || [...analysis.ledger.keysOf(finding)].some((key) => filter.key(key));
    return aboutKey && filter.workers(...finding.incarnations.map((id) => model.roster.incarnation(id)));
  });
  return pageOfList(matching, page, (finding) => finding);
}
