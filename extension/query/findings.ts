/** What the checks found, and how much they had to go on. */
import type { Analysis } from "../analysis/engine/analysis.ts";
import type { FindingData } from "../analysis/engine/ledger.ts";
import type { SummaryData } from "../protocol/findings.ts";
import { narrowed } from "./filter-lists.ts";
import type { Scope } from "./filtered.ts";
import { type FilteredPage, type PageRequest, pageOfList } from "./page.ts";
import { remembered } from "./remembered.ts";

export type { FindingData };

export interface FindingsRequest extends Pick<Scope, "filter">, PageRequest {
  wordsOf?: (finding: FindingData) => string;
}

export function summary(analysis: Analysis): SummaryData {
  return remembered(analysis, "summary", () => analysis.summary());
}

/**
 * Worst first, each followed by its consequences. A finding keeps its id while the source grows.
 * A filter's words are looked for in `wordsOf` a finding, which is its check unless the caller has its sentence.
 */
export function findings(
  analysis: Analysis,
  { filter, wordsOf = ({ check }) => check, ...page }: FindingsRequest = {},
): FilteredPage<FindingData> {
  const { model, ledger } = analysis;
  const { items, ignored } = narrowed(model, filter, analysis.findings(), {
    workers: ({ incarnations }) => incarnations.map((id) => model.roster.incarnation(id)),
    keys: (finding) => ledger.keysOf(finding),
    words: wordsOf,
  });
  return { ...pageOfList(items, page, (finding) => finding), ...(filter && { ignored }) };
}
