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
    readonly stimulus: string,
    readonly previous: Episode | undefined,
  ) {}
}

export class Episodes {
  /** As they were created. */
  readonly inOrder: Episode[] = [];
  /** By key. */
  private readonly latest: (Episode | undefined)[];

  constructor(
    private readonly model: Model,
    clock: Clock,
  ) {
    const { history, timeline, tasks } = model;
    this.latest = new Array(tasks.keys.size).fill(undefined);
    for (const row of timeline.rows())
      if (history.edgeOf(row).view === "scheduler") this.move(row, clock.of(history.timeOf(row)));
  }

  /** The first one that began at `time` or later. */
  next(key: number, time: number): Episode | undefined {
    let found: Episode | undefined;
    for (let each = this.latest[key]; each && each.created >= time - SKEW_SECONDS; each = each.previous)
      found = each;
    return found;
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

  private move(row: number, time: number): void {
    const { history } = this.model;
    const [key, { to }] = [history.keyOf(row), history.edgeOf(row)];
    let episode = this.latest[key];
    if (to === "waiting" || to === "processing" || to === "queued" || to === "no-worker") {
      if (episode?.done !== NEVER) {
        episode = new Episode(time, history.stimulusOf(row), episode);
        this.latest[key] = episode;
        this.inOrder.push(episode);
      }
      if (to !== "waiting") episode.ready = Math.min(episode.ready, time);
    } else if (episode?.done === NEVER) episode.done = time;
  }
}
