/** Workers that left in an orderly way, and the work that each took with it. */
import { limitReached } from "../../model/cluster/batch-jobs.ts";
import { culpritOf, endingOf } from "../../model/cluster/endings.ts";
import type { Incarnation } from "../../model/cluster/nodes.ts";
import type { Model } from "../../model/model.ts";
import type { TimeLimit } from "../../protocol/facts.ts";
import type { Watcher } from "../engine/check.ts";
import { type Departure, watchDepartures } from "./departures.ts";

export type Leaving =
  | { why: "lifetime"; seconds: number }
  /** As a batch system sends at its time limit, or to pre-empt a job. */
  | { why: "sigterm" }
  | { why: "time-limit"; limit: TimeLimit }
  | { why: "retired" }
  | { why: "closed"; reason: string | undefined };

export interface Interruption extends Departure {
  leaving: Leaving;
  /** The tasks that were on its threads, and for how long each had run. */
  cutShort: { key: number; seconds: number }[];
}

const SIGTERM = 15;

function reachedLifetime({ node, left, drained }: Incarnation): boolean {
  if (node?.closeReason === "worker-lifetime-reached") return true;
  // The scheduler's order to close can overtake the worker's own reason, and old releases give none.
  // On those, the worker can also close before it hears of its new status.
  const wasRetired = drained || node?.statuses.some(({ status }) => status === "closing_gracefully");
  const retiredItself =
    left?.stimulus.startsWith("worker-close-gracefully") ||
    (wasRetired && !left?.stimulus.startsWith("retire"));
  return Boolean(node?.about?.lifetime && retiredItself);
}

/** Undefined for a worker that died, or that left with its cluster or by daskscope's own doing. */
export function leavingOf(model: Model, worker: Incarnation): Leaving | undefined {
  const ending = endingOf(model, worker);
  const limit = limitReached(worker.node, worker.end ?? model.now);
  const sigterm: Leaving = limit ? { why: "time-limit", limit } : { why: "sigterm" };
  if ((ending?.how === "signal" && ending.signal === "SIGTERM") || (ending && "timeLimit" in ending))
    return culpritOf(model, worker).culprit ? undefined : sigterm;
  if (ending?.how !== "planned" || ending.plan === "shutdown" || ending.plan === "restart") return undefined;
  const reason = worker.node?.closeReason;
  if (reachedLifetime(worker)) return { why: "lifetime", seconds: worker.node?.about?.lifetime ?? 0 };
  // A signal to the whole process group ends the worker before its nanny can ask it to close.
  if (reason === undefined && worker.exit?.code === -SIGTERM) return sigterm;
  return ending.plan === "retirement" ? { why: "retired" } : { why: "closed", reason };
}

export function watchInterruptions(model: Model, onInterruption: (each: Interruption) => void): Watcher {
  return watchDepartures(model, (departure) => {
    const { worker, time, assigned } = departure;
    const leaving = leavingOf(model, worker);
    if (!leaving) return;
    // A task that ends after its worker has begun to close is not heard of either.
    const until = Math.min(time, worker.node?.closingAt ?? time, worker.node?.endedAt ?? time);
    const cutShort = (worker.node?.runs.at(until) ?? [])
      .filter(({ key }) => assigned.includes(key))
      .map(({ key, since }) => ({ key, seconds: model.elapsed(since, until) }));
    onInterruption({ ...departure, leaving, cutShort });
  });
}
