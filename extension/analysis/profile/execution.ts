/** The run as it really went: its graphs, its runs, and the workers that were there for them. */
import { max, min, sum } from "d3-array";
import { getOrAdd } from "../../common/maps.ts";
import { firstIndex } from "../../common/search.ts";
import type { Incarnation, Node } from "../../model/cluster/nodes.ts";
import type { Model } from "../../model/model.ts";
import { type Attempt, attemptsOf, cutoffOf } from "./attempts.ts";
import { Clock } from "./clock.ts";
import { Episodes } from "./episodes.ts";
import { Groups } from "./groups.ts";
import { Sampled } from "./sampled.ts";
import { type Submission, submissionsOf } from "./submissions.ts";

export interface Period {
  start: number;
  end: number;
}

/** Periods that do not overlap, in order. */
export class Periods {
  readonly all: Period[] = [];

  constructor(periods: Period[]) {
    for (const { start, end } of periods.toSorted((a, b) => a.start - b.start)) {
      const last = this.all.at(-1);
      if (last && start <= last.end) last.end = Math.max(last.end, end);
      else this.all.push({ start, end });
    }
  }

  /** How much of the time from `from` to `to` they cover. */
  within(from: number, to: number): number {
    const { all } = this;
    let seconds = 0;
    for (let i = firstIndex(all.length, (j) => (all[j] as Period).end > from); i < all.length; i++) {
      const { start, end } = all[i] as Period;
      if (start >= to) break;
      seconds += Math.min(end, to) - Math.max(start, from);
    }
    return seconds;
  }
}

/** One worker's time in the cluster. A spill holds up its event loop, and so its transfers too. */
export interface Presence extends Period {
  worker: Incarnation;
  spilling: Periods;
  /** Fetching or spilling. */
  moving: Periods;
}

export class Execution implements Period {
  readonly clock: Clock;
  readonly groups: Groups;
  readonly episodes: Episodes;
  readonly sampled: Sampled;
  readonly submissions: Submission[];
  /** In the order of their starts. */
  readonly attempts: Attempt[];
  readonly presences = new Map<Incarnation, Presence>();
  /** The recorded time from which runs are left out, or Infinity. */
  readonly cutoff: number;
  readonly start: number;
  readonly end: number;

  constructor(readonly model: Model) {
    const clock = new Clock(model);
    this.clock = clock;
    this.groups = new Groups(model);
    this.episodes = new Episodes(model, clock);
    this.cutoff = Math.min(cutoffOf(model), model.thinnedAt ?? Number.POSITIVE_INFINITY);
    this.submissions = submissionsOf(model, clock, this.episodes);
    this.attempts = model.has("runs")
      ? attemptsOf(model, clock, this.groups, this.episodes, this.cutoff)
      : [];
    this.sampled = new Sampled(model, clock, this.groups);
    for (const group of this.groups.all) this.sampled.estimateCosts(group);
    const began = min(this.attempts, ({ submission, created }) =>
      Math.min(submission?.began ?? created, created),
    );
    this.start = began ?? clock.of(clock.origin);
    this.end = Math.max(this.start, max(this.attempts, ({ end }) => end) ?? 0);
    for (const worker of model.roster.incarnations) this.presences.set(worker, this.presenceOf(worker));
    this.linkAwaited();
  }

  get seconds(): number {
    return this.end - this.start;
  }

  /** The average of something over the workers that were there, such as their threads. */
  average(amountOf: (worker: Incarnation) => number): number {
    const total = sum(this.presences.values(), ({ worker, start, end }) => amountOf(worker) * (end - start));
    return this.seconds > 0 ? total / this.seconds : 0;
  }

  /** On average, and at least one. */
  get threads(): number {
    return Math.max(1, Math.round(this.average(({ threads }) => threads)));
  }

  /** Why a run did not start as soon as it was free to. */
  leadOf({ free, start, worker }: Attempt): Record<"worker" | "transfer" | "spill" | "scheduler", number> {
    const presence = this.presences.get(worker) as Presence;
    const joined = Math.max(free, Math.min(start, presence.start));
    const [spill, moving] = [presence.spilling.within(joined, start), presence.moving.within(joined, start)];
    return { worker: joined - free, transfer: moving - spill, spill, scheduler: start - joined - moving };
  }

  private presenceOf(worker: Incarnation): Presence {
    const { clock, model } = this;
    const clip = (time: number) => Math.min(this.end, Math.max(this.start, clock.of(time)));
    const periods = (all: readonly { start: number; end: number | undefined }[] = []) =>
      all.map(({ start, end = model.now }) => ({ start: clip(start), end: clip(end) }));
    const [spills, transfers] = [
      periods(worker.node?.traffic.spills.items),
      periods(worker.node?.traffic.transfers.items),
    ];
    // A WorkerState that was never registered has no threads.
    const end = worker.joined?.registered === false ? worker.start : (worker.end ?? model.now);
    const start = clip(worker.joined?.time ?? worker.start);
    const moving = new Periods([...spills, ...transfers]);
    return { worker, start, end: Math.max(start, clip(end)), spilling: new Periods(spills), moving };
  }

  private linkAwaited(): void {
    const byClient = new Map<Node, Submission[]>();
    for (const submission of this.submissions)
      getOrAdd(byClient, submission.client, () => []).push(submission);
    for (const own of byClient.values())
      for (const { keys, attempts } of own) {
        const outputs = new Set(keys);
        for (const attempt of attempts.filter(({ key }) => outputs.has(key))) {
          const next = own[firstIndex(own.length, (i) => (own[i] as Submission).began >= attempt.end)];
          next?.awaited.push(attempt);
        }
      }
  }
}
