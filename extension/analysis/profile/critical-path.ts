/** The chain of runs that the job's end waited for, and what lay between them. */
import { greatest } from "d3-array";
import type { Delay, PathStep } from "../../protocol/profile.ts";
import type { Attempt } from "./attempts.ts";
import type { Execution } from "./execution.ts";
import type { Submission } from "./submissions.ts";

export interface Link {
  attempt: Attempt;
  after: PathStep["after"];
  delays: Record<Delay, number>;
}

/** The last result that a client got before it began a graph, or before the graphs that it sent just ahead of that. */
function lastAwaited(submission: Submission | undefined, before: Attempt): Attempt | undefined {
  for (let each = submission; each; each = each.previous) {
    const last = greatest(each.awaited, ({ end }) => end);
    if (last && last.index < before.index) return last;
  }
  return undefined;
}

/** From `since` until the scheduler had a task, the client either was making graphs or was not. */
function splitSubmitting({ submission, created }: Attempt, since: number): { client: number; graph: number } {
  let [client, until] = [0, created];
  for (let each = submission; until > since; each = each.previous) {
    if (!each) return { client: client + until - since, graph: created - until - client };
    if (each !== submission) client += until - Math.max(since, Math.min(until, each.sent));
    until = Math.max(since, Math.min(until, each.began));
  }
  return { client, graph: Math.max(0, created - since - client) };
}

/** The first first. Its runs and its delays add up to the job's time. */
export function criticalPathOf(execution: Execution): Link[] {
  const path: Link[] = [];
  let attempt = greatest(execution.attempts, ({ end }) => end);
  while (attempt) {
    const { lastInput, before, created, submission } = attempt;
    const blocker: Attempt | undefined = greatest([lastInput, before], (other) => other?.end);
    const isBlocked: boolean = blocker !== undefined && blocker.end > created;
    const previous: Attempt | undefined = isBlocked ? blocker : lastAwaited(submission, attempt);
    const submitting = splitSubmitting(attempt, isBlocked ? created : (previous?.end ?? execution.start));
    const after = isBlocked ? (blocker === lastInput ? "input" : "thread") : "submission";
    path.push({ attempt, after, delays: { ...submitting, ...execution.leadOf(attempt) } });
    attempt = previous;
  }
  return path.reverse();
}
