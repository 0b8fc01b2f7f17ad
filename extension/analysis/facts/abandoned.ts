/** Results that a client asked for, and that were given up unfinished without being cancelled. */

import { getOrAdd } from "../../common/maps.ts";
import { signalOfScript } from "../../model/cluster/endings.ts";
import { PENDING } from "../../model/cluster/fates.ts";
import type { Model } from "../../model/model.ts";
import type { Watcher } from "../engine/check.ts";
import { Deferred } from "./deferred.ts";
import { tallyFates, wasAskedFor } from "./requests.ts";

export type Abandonment =
  /** The client went on, but kept no future for it. */
  | "collected"
  /** The client let go of it, and the source does not show how. */
  | "released"
  /** An exception, such as `KeyboardInterrupt` or a timeout, ended the wait for it; or the run was stopped. */
  | "interrupted"
  /** The client or its cluster closed, or the script ended. */
  | "closed";

/** A future that is collected this shortly before its client closes was kept to the end, as a local of `main()` is. */
const CLOSING_SECONDS = 1;
/** The stimuli with which a scheduler drops what a client no longer wants. */
const BY_A_CLIENT = /^(client-releases|remove-client)/;
/** A future that lived for less than this was never kept. */
export const FLEETING_SECONDS = 0.5;

/** When a task was given up. One that is still pending is given up when the recording ends. */
export function givenUpAt({ fates, history, now }: Model, key: number): number {
  const row = fates.rowOf(key);
  if (fates.neverArrived(key)) return fates.releases.get(key)?.time ?? now;
  return PENDING.has(history.stateOf(row)) ? now : history.timeOf(row);
}

/** For how long the client had a future for it. */
export function keptFor(model: Model, key: number): number {
  const until = model.fates.releases.get(key)?.time ?? givenUpAt(model, key);
  // The scheduler may hear of a task only after its client has let go of it.
  return Math.max(0, model.elapsed(model.fates.askedAt(key) ?? model.fates.pendingSince(key), until));
}

export function abandonmentOf(model: Model, key: number): Abandonment {
  const { fates, history, roster } = model;
  const [release, time] = [fates.releases.get(key), givenUpAt(model, key)];
  const killed = model.end && (model.end.exitCode === null || signalOfScript(model));
  const stopped = killed && (model.stoppingAt ?? model.now) <= time + CLOSING_SECONDS;
  const ctrlC = model.failures.uncaught?.error.type === "KeyboardInterrupt";
  const endedBySignal = stopped || (ctrlC && !(release && keptFor(model, key) < FLEETING_SECONDS));
  if (endedBySignal || release?.how === "interrupted") return "interrupted";
  if (release?.how === "collected") {
    const keptToTheEnd =
      keptFor(model, key) > FLEETING_SECONDS && roster.node(release.node).leaving(time + CLOSING_SECONDS);
    return keptToTheEnd ? "closed" : "collected";
  }
  const released =
    !fates.neverArrived(key) && history.stimulusOf(fates.rowOf(key)).startsWith("client-releases");
  const closing = roster.nodes.some((node) => node.role === "client" && node.leaving(time + CLOSING_SECONDS));
  return released && !closing ? "released" : "closed";
}

/** Tells of them in batches, once the client has had time to say how it let go. */
export function watchAbandoned(
  model: Model,
  onAbandoned: (how: Abandonment, keys: number[]) => void,
): Watcher {
  const deferred = new Deferred<number>(model);
  const told = new Set<number>();
  const isAbandoned = (key: number) =>
    !told.has(key) && model.fates.of(key, model.now) === "unfinished" && wasAskedFor(model, key);
  const isPending = (key: number) => PENDING.has(model.history.stateOf(model.fates.rowOf(key)));
  return {
    transition({ key, from, to, stimulus }) {
      if (to !== "released" || !PENDING.has(from) || !BY_A_CLIENT.test(stimulus)) return;
      deferred.add(model.keyId(key));
    },
    released: ({ key }) => deferred.add(model.keyId(key)),
    tick() {
      // When a script ends, it gives up whatever is still pending.
      const scriptEnded = model.end && model.has("script");
      const keys = scriptEnded
        ? tallyFates(model).asked.unfinished
        : deferred.settled().filter((key) => !isPending(key));
      const batches = new Map<Abandonment, number[]>();
      for (const key of keys) {
        if (!isAbandoned(key)) continue;
        const how = abandonmentOf(model, key);
        // Only the script's end shows whether it closed its client because of Ctrl+C.
        if (how === "closed" && model.has("script") && !scriptEnded) continue;
        told.add(key);
        getOrAdd(batches, how, () => []).push(key);
      }
      for (const [how, batch] of batches) onAbandoned(how, batch);
    },
  };
}
