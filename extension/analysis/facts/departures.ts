/** Workers that left, each with what it was doing and what went with it. */
import { culpritOf, endingOf, runningAtEnd } from "../../model/cluster/endings.ts";
import type { Incarnation } from "../../model/cluster/nodes.ts";
import type { Model } from "../../model/model.ts";
import type { Frame } from "../../protocol/events.ts";
import type { Ending } from "../../protocol/facts.ts";
import type { Watcher } from "../engine/check.ts";
import { Deferred } from "./deferred.ts";

/** How many deaths a finding lists as its evidence. */
export const DEATHS_LISTED = 20;

export interface Departure {
  worker: Incarnation;
  time: number;
  /** The tasks that the scheduler had processing on it, and those of them that it gave up on. */
  assigned: number[];
  killed: number[];
  /** The results whose only replica it had and that cannot be recomputed, and the tasks that were lost with them. */
  lost: number[];
  takenDown: number[];
  /** The results that it alone had, and that are computed again. */
  recomputed: number[];
}

export interface Death extends Departure {
  ending: Ending;
  running: number[];
  /** The task whose own thread ended the process, or 0. */
  culprit: number;
  /** Of the thread that ended the process, if one did. */
  stack: Frame[];
}

/** Tells of each worker that left, once the other processes have said how. */
export function watchDepartures(model: Model, onDeparture: (departure: Departure) => void): Watcher {
  const deferred = new Deferred<Departure>(model);
  const latest = new Map<number, { stimulus: string; departure: Departure; replicas: Set<number> }>();
  return {
    "worker-left"(event) {
      const worker = model.roster.of(event, event.worker);
      if (!worker || worker.left !== event) return;
      const departure = {
        worker,
        time: event.time,
        assigned: [],
        killed: [],
        lost: [],
        takenDown: [],
        recomputed: [],
      };
      latest.set(event.node, { stimulus: event.stimulus, departure, replicas: new Set() });
      deferred.add(departure);
    },
    replica(event) {
      const removal = latest.get(event.node);
      if (!event.added && removal?.departure.worker.joined?.worker === event.worker)
        removal.replicas.add(model.keyId(event.key));
    },
    transition({ node, key: text, from, to, stimulus }) {
      const removal = latest.size > 0 ? latest.get(node) : undefined;
      if (!removal) return;
      if (stimulus !== removal.stimulus) {
        latest.delete(node);
        return;
      }
      const [key, { departure, replicas }] = [model.keyId(text), removal];
      if (from === "released" && to === "waiting" && replicas.has(key)) departure.recomputed.push(key);
      if (from === "processing") departure.assigned.push(key);
      if (from === "processing" && to === "erred") departure.killed.push(key);
      else if (to === "forgotten" || to === "erred")
        (replicas.has(key) ? departure.lost : departure.takenDown).push(key);
    },
    tick() {
      for (const departure of deferred.settled()) onDeparture(departure);
    },
  };
}

export function watchDeaths(model: Model, onDeath: (death: Death) => void): Watcher {
  return watchDepartures(model, (departure) => {
    const { worker } = departure;
    const ending = endingOf(model, worker);
    if (!ending || ending.how === "planned" || ending.how === "failed") return;
    const { culprit, stack } = culpritOf(model, worker);
    const running = runningAtEnd(model, worker).sort((a, b) => Number(b === culprit) - Number(a === culprit));
    onDeath({ ...departure, ending, running, culprit, stack });
  });
}
