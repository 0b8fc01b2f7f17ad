/** The Graph tab's answers. */
import type { WhyPath } from "../../protocol/graph.ts";
import type { Answer, Question } from "../../protocol/queries.ts";
import * as query from "../../query/index.ts";
import { describeReason } from "../../text/reasons.ts";
import { scopeOf } from "./tables.ts";
import type { Viewed } from "./viewed.ts";

/** The task that the outcome or the worst finding is about. Work that is only going on has none. */
function troubled({ analysis, summary, verdict }: Viewed): string | undefined {
  const worst = query
    .findings(analysis)
    .items.find(({ severity, keys }) => severity !== "info" && keys.length > 0);
  return (verdict.tone === "bad" && query.troubledKey(analysis, summary.outcome)) || worst?.keys[0];
}

/** Of the selected task, or else of the one in trouble. */
function whyOf(document: Viewed, question: Question<"graph">): WhyPath | undefined {
  const { analysis } = document;
  const key = question.selected ?? troubled(document);
  const path = key === undefined ? undefined : query.whyPath(analysis, key, question.cursor ?? undefined);
  const root = path?.chain.at(-1);
  if (!path || !root) return undefined;
  const steps = path.chain.map(({ key: step, state }) => ({
    key: step,
    state,
    group: query.groupOf(analysis, step, question) ?? "",
  }));
  return { at: path.at, steps, reason: describeReason(root).reason };
}

function remarkOn({ analysis, health }: Viewed, isEmpty: boolean): string {
  if (health === "log")
    return "Logs do not say which tasks a job had, or what they needed. Record a run to see its graph.";
  if (isEmpty)
    return "No task has been submitted. Each group of tasks will be a box here, after those that it needs.";
  return query.about(analysis).eventsMissing
    ? "Some events are missing, so tasks and dependencies may be too."
    : "";
}

export function graphView(document: Viewed, question: Question<"graph">): Answer<"graph"> {
  const { analysis, health } = document;
  const graph = query.groupGraph(analysis, { ...scopeOf(question), byPrefix: question.byPrefix });
  const isEmpty = health === "log" || graph.nodes.every(({ total }) => total === 0);
  return {
    ...graph,
    ...(isEmpty && { nodes: [], links: [] }),
    why: whyOf(document, question),
    selected: query.groupOf(analysis, question.selected ?? "", question),
    remark: remarkOn(document, isEmpty),
  };
}

export function neighbourhoodView(
  document: Viewed,
  question: Question<"neighbourhood">,
): Answer<"neighbourhood"> {
  const chain = whyOf(document, question)?.steps.map(({ key }) => key);
  return query.neighbourhood(document.analysis, { ...question, ...scopeOf(question) }, chain) ?? null;
}
