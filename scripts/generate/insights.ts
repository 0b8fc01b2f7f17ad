/** The tables of insights in the docs, from each insight's own file. */
import type { Insight } from "../../extension/analysis/profile/insight.ts";
import { INSIGHTS } from "../../extension/analysis/profile/registry.ts";

export function insightsTable(about: Insight["docs"]["about"]): string {
  const rows = INSIGHTS.filter(({ docs }) => docs.about === about).map(
    ({ id, docs }) => `| \`${id}\` | ${docs.finds} | ${docs.remedy} |`,
  );
  return ["| Insight | Finds | Remedy |", "| --- | --- | --- |", ...rows].join("\n");
}
