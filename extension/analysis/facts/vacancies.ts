/** Schedulers that have no worker while tasks are ready to run. */
import type { Incarnation, Node } from "../../model/cluster/nodes.ts";
import type { Model } from "../../model/model.ts";

export interface Vacancy {
  /** When the first of the tasks became ready, or the last worker left. */
  since: number;
  /** The tasks that lack only a worker. */
  keys: number[];
}

export function presentOn(scheduler: Node): Incarnation[] {
  return [...scheduler.incarnations.values()].filter(({ joined, left }) => joined?.registered && !left);
}

/** The workers that have left, the last one first. */
export function goneFrom(scheduler: Node): Incarnation[] {
  const gone = [...scheduler.incarnations.values()].filter(({ left }) => left);
  return gone.sort((a, b) => (b.end ?? 0) - (a.end ?? 0));
}

export class Vacancies {
  /** The tasks are looked through again only when one has moved. */
  private readonly known = new Map<Node, { moves: number; vacancy: Vacancy | undefined }>();

  constructor(private readonly model: Model) {}

  of(scheduler: Node): Vacancy | undefined {
    if (scheduler.leaving() || presentOn(scheduler).length > 0) return undefined;
    const moves = this.model.transitions.scheduler + scheduler.states.size;
    if (this.known.get(scheduler)?.moves !== moves)
      this.known.set(scheduler, { moves, vacancy: this.find(scheduler) });
    return this.known.get(scheduler)?.vacancy;
  }

  private find(scheduler: Node): Vacancy | undefined {
    const { history } = this.model;
    const isReady = (row: number) => ["no-worker", "queued"].includes(history.stateOf(row));
    const keys = [...scheduler.states.keys(isReady)].sort((a, b) => a - b);
    if (keys.length === 0) return undefined;
    const ready = keys.reduce(
      (first, key) => Math.min(first, history.timeOf(scheduler.states.get(key))),
      Infinity,
    );
    return { since: Math.max(ready, goneFrom(scheduler)[0]?.end ?? ready), keys };
  }
}
