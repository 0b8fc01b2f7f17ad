/** What the checks found, and how much they had to go on. */
import type { Analysis } from "../analysis/engine/analysis.ts";
import type { Finding, Summary } from "../protocol/findings.ts";
import { filtered, type Scope } from "./filtered.ts";
import { type Page, type PageRequest, pageOfList } from "./page.ts";

export function summary(analysis: Analysis): Summary {
  return analysis.summary();
}

/**
 * Worst first, each followed by its consequences. A finding keeps its id while the source grows.
 * Of a filter, the terms about keys and workers apply.
 */
export function findings(
  analysis: Analysis,
  { filter: text, ...page }: Pick<Scope, "filter"> & PageRequest = {},
): Page<Finding> {
  const { model } = analysis;
  const { filter } = filtered(model, text);
  const matching = analysis.findings().filter(({ keys, workers }) => {
    const aboutKey = !filter.namesKeys || keys.some((key) => filter.key(model.keyId(key)));
    return aboutKey && filter.workers(...workers.map((address) => model.roster.at(address)));
  });
  return pageOfList(matching, page, (finding) => finding);
}
