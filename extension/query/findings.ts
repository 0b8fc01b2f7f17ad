/** What the checks found, and how much they had to go on. */
import type { Analysis } from "../analysis/engine/analysis.ts";
import type { Finding, Summary } from "../protocol/findings.ts";
import { type Page, type PageRequest, pageOfList } from "./page.ts";

export function summary(analysis: Analysis): Summary {
  return analysis.summary();
}

/** Worst first, each followed by its consequences. A finding keeps its id while the source grows. */
export function findings(analysis: Analysis, page: PageRequest = {}): Page<Finding> {
  return pageOfList(analysis.findings(), page, (finding) => finding);
}
