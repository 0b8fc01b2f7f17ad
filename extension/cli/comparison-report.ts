/** The report of `diff`. */
import type { Comparison, Listed } from "../protocol/comparison.ts";
import { changeCells, comparisonHeadlines, notableChanges } from "../text/comparison.ts";
import { count, formatSource } from "../words/format.ts";
import { quote } from "../words/text.ts";
import { section } from "./report.ts";
import { tableLines } from "./table.ts";
import { type Line, styled } from "./terminal.ts";

const CHANGES_SHOWN = 12;

function listed(title: string, items: Listed[]): Line[] {
  const lines = items.map(
    ({ id, source, message }): Line => [
      styled("bold", `[${id}]`),
      source ? ` ${formatSource(source)}` : "",
      ` ${message}`,
    ],
  );
  return lines.length > 0 ? ["", ...section(title, lines)] : [];
}

export function comparisonLines(comparison: Comparison): Line[] {
  const { findings, insights, unseen } = comparison;
  const changes = notableChanges(comparison);
  const rows = changes
    .slice(0, CHANGES_SHOWN)
    .map((change): Line[] => [
      quote(change.prefix),
      ...changeCells(change),
      change.source ? formatSource(change.source) : "",
    ]);
  const heads = ["PREFIX", "RUNS", "ON THREADS", "RESULTS", "LINE"].map(
    (head): Line => [styled("bold", head)],
  );
  return [
    ...comparisonHeadlines(comparison).map(([label, text]): Line => [styled("bold", `${label}: `), text]),
    "",
    ...(rows.length > 0
      ? tableLines([heads, ...rows])
      : ["No prefix has changed much in its runs, its time or its results."]),
    ...(changes.length > rows.length
      ? [`  --json has ${count(changes.length - rows.length, "more change")}.`]
      : []),
    ...listed("New findings", findings.new),
    ...listed("Findings that have gone", findings.gone),
    ...listed("New insights", insights.new),
    ...listed("Insights that have gone", insights.gone),
    ...section("Not seen in the earlier run", unseen.before),
    ...section("Not seen in the later run", unseen.after),
  ];
}
