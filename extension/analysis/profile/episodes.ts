/** Each time that a scheduler was asked for a task, up to its result. A key that is computed again has several. */
import type { Model } from "../../model/model.ts";
import type { Attempt } from "./attempts.ts";
import type { Clock } from "./clock.ts";
import type { Submission } from "./submissions.ts";

export const NEVER = Number.POSITIVE_INFINITY;
/** How far the clocks of two machines may disagree on what came first. */
export const SKEW_SECONDS = 0.002;

export class Episode {
  /** When all its inputs were there. */
  ready = NEVER;
  /** When it finished, failed or was given up. */
  done = NEVER;
  submission: Submission | undefined;
  /** Its last run. */
  attempt: Attempt | undefined;

  constructor(
    readonly created: number,
    readonly previous: Episode | undefined,
  ) {}
}

export class Episodes {
  /** By key. */
  readonly latest: (Episode | undefined)[];

  constructor({ history, timeline, tasks }: Model, clock: Clock) {
    this.latest = new Array(tasks.keys.texts.length).fill(undefined);
    for (const row of timeline.rows()) {
      const { view, to } = history.edgeOf(row);
      if (view === "scheduler") this.move(history.keyOf(row), to, clock.of(history.timeOf(row)));
    }
  }

  /** The last one that had begun by `time`. */
  at(key: number, time: number): Episode | undefined {
    let episode = this.latest[key];
    while (episode && episode.created > time + SKEW_SECONDS) episode = episode.previous;
    return episode;
  }

  *all(key: number): Generator<Episode> {
    for (let episode = this.latest[key]; episode; episode = episode.previous) yield episode;
  }

  private move(key: number, to: string, time: number): void {
    let episode = this.latest[key];
    if (to === "waiting" || to === "processing" || to === "queued" || to === "no-worker") {
      if (episode?.done !== NEVER) episode = this.latest[key] = new Episode(time, episode);
      if (to !== "waiting") episode.ready = Math.min(episode.ready, time);
    } else if (episode?.done === NEVER) episode.done = time;
  }
}
