/** Whether a node ended because its batch job ran out of time. */
import type { TimeLimit } from "../../protocol/facts.ts";
import type { Node } from "./nodes.ts";

/** Slurm counts in whole seconds, and looks for jobs past their limit twice a minute. A site may allow some minutes more. */
const [EARLY_SECONDS, LATE_SECONDS] = [3, 900];

export function limitReached(node: Node | undefined, time: number): TimeLimit | undefined {
  if (node?.job?.limit === undefined || node.job.left === undefined) return undefined;
  const { system, id, limit, left, time: asked } = node.job;
  const overdue = time - (asked + left);
  return overdue >= -EARLY_SECONDS && overdue <= LATE_SECONDS
    ? { system, job: id, seconds: limit }
    : undefined;
}
