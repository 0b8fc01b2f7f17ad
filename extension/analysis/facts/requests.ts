/** The results that clients asked for, and what became of them. */
import { cachedUntilNextEvent } from "../../model/cached.ts";
import type { Model } from "../../model/model.ts";
import type { Fate } from "../../protocol/outcome.ts";

export interface Tally {
  /** Of all tasks. */
  ended: Record<Fate, number>;
  /** The keys that a client asked for and did not get. */
  asked: { failed: number[]; unfinished: number[] };
  /** The failed tasks none of whose inputs had failed. */
  failedOfThemselves: number;
}

/** Where the source does not show a request, as for tasks from before attaching, a graph's outputs are taken as asked for. */
export function wasAskedFor(model: Model, key: number): boolean {
  const { fates, tasks, attachedAt = Number.NEGATIVE_INFINITY } = model;
  // A client that keeps only the future of a total has asked for that, and not for each of its parts.
  if (fates.askedAt(key) !== undefined)
    return !fates.releases.has(key) || tasks.dependentsOf(key).length === 0;
  const requestUnseen = !fates.knowsRequests || fates.pendingSince(key) <= attachedAt;
  return requestUnseen && tasks.dependentsOf(key).length === 0;
}

/** One pass over every key. Several checks and the summary ask for it at the end, and must not change it. */
export const tallyFates = cachedUntilNextEvent((model): Tally => {
  const { fates, tasks, now } = model;
  const tally: Tally = {
    ended: { finished: 0, failed: 0, cancelled: 0, unfinished: 0 },
    asked: { failed: [], unfinished: [] },
    failedOfThemselves: 0,
  };
  const hasFailed = (key: number) => fates.of(key, now) === "failed";
  for (let key = 1; key < tasks.keys.size; key++) {
    const fate = fates.of(key, now);
    if (!fate) continue;
    tally.ended[fate]++;
    if ((fate === "failed" || fate === "unfinished") && wasAskedFor(model, key)) tally.asked[fate].push(key);
    if (fate === "failed" && !tasks.declarationAt(key).dependencies.some(hasFailed))
      tally.failedOfThemselves++;
  }
  return tally;
});
