/** The job's groups of tasks with their dependencies, and the way that `why` takes through them. */
import type { Analysis } from "../../analysis/engine/analysis.ts";
import type { ReasonData } from "../../analysis/explain/reasons.ts";
import { why, worstMoment } from "../../analysis/explain/why.ts";
import { PENDING } from "../../model/cluster/fates.ts";
import { taskAt } from "../../model/snapshot.ts";
import type { GraphRequest, GroupGraph } from "../../protocol/graph.ts";
import type { Scope } from "../filtered.ts";
import { Census } from "./census.ts";
import { fold } from "./folding.ts";
import { groupsOf } from "./groups.ts";

/** It has at most `MOST_NODES` nodes and `MOST_LINKS` links, however large the job is. */
export function groupGraph(analysis: Analysis, request: Scope & GraphRequest = {}): GroupGraph {
  const census = new Census(analysis, request);
  const { folding, links } = census.folded;
  return { folding, groups: census.groups.all.length, nodes: census.nodes(), links };
}

/** The id of the node that a task is in. */
export function groupOf(
  { model }: Analysis,
  key: string,
  { byPrefix }: GraphRequest = {},
): string | undefined {
  const id = model.tasks.keys.find(key);
  const groups = groupsOf(model);
  const { nodes, nodeOf } = fold(groups, byPrefix);
  return id ? nodes[nodeOf[groups.ofKey.get(id)] as number]?.id : undefined;
}

/**
 * Why a task is pending or erred at `at`. If the scheduler had let go of it by then without a result, the answer is
 * of its worst moment. Undefined for a task that is done, or was yet to come.
 */
export function whyPath(
  analysis: Analysis,
  key: string,
  at = analysis.model.now,
): { at: number; chain: ReasonData[] } | undefined {
  const { model } = analysis;
  const id = model.tasks.keys.find(key);
  if (!id) return undefined;
  const { state } = taskAt(model, id, at);
  const isOpen = PENDING.has(state) || state === "erred";
  const fate = model.fates.of(id, model.now);
  if (!isOpen && fate !== "failed" && fate !== "unfinished") return undefined;
  const moment = isOpen ? at : worstMoment(model, id);
  if (moment > at) return undefined;
  return { at: moment, chain: why(analysis, id, moment) };
}
