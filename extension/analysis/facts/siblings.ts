/** How long a task's siblings took: the tasks of its prefix that have run to their end. */
import { RUNNING } from "../../model/cluster/runs.ts";
import type { Model } from "../../model/model.ts";

/** Only the latest runs of the cluster are looked at, and an answer is reused for a while. */
const [RUNS_READ, FRESH_SECONDS] = [5000, 2];
const USUAL_QUANTILE = 0.9;

export interface Siblings {
  count: number;
  /** Nine in ten took no longer than this. */
  seconds: number;
}

export class SiblingTimes {
  private byPrefix = new Map<number, Siblings | undefined>();
  private readAt = Number.NEGATIVE_INFINITY;

  constructor(private readonly model: Model) {}

  of(key: number): Siblings | undefined {
    const { now, tasks } = this.model;
    if (now - this.readAt > FRESH_SECONDS) [this.byPrefix, this.readAt] = [new Map(), now];
    const prefix = tasks.prefixId(key);
    if (!this.byPrefix.has(prefix)) this.byPrefix.set(prefix, this.read(prefix));
    return this.byPrefix.get(prefix);
  }

  private read(prefix: number): Siblings | undefined {
    const { model } = this;
    const tracks = model.roster.nodes.flatMap(({ runs, endedAt }) =>
      runs.tracks.map((track) => ({ track, endedAt })),
    );
    const each = Math.ceil(RUNS_READ / tracks.length);
    const times: number[] = [];
    for (const { track, endedAt = RUNNING } of tracks) {
      for (let i = Math.max(0, track.key.length - each); i < track.key.length; i++) {
        // A run that its worker's end cut off says nothing about how long one takes.
        if (track.end.get(i) < endedAt && model.tasks.prefixId(track.key.get(i)) === prefix)
          times.push(model.elapsed(track.start.get(i), track.end.get(i)));
      }
    }
    const seconds = times.sort((a, b) => a - b)[Math.ceil(USUAL_QUANTILE * times.length) - 1];
    return seconds === undefined ? undefined : { count: times.length, seconds };
  }
}
