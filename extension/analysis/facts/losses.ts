/** Adds up the work that is lost as one worker after another leaves. */
import { getOrAdd } from "../../common/maps.ts";
import type { Interruption } from "./interruptions.ts";

/** Workers that leave closer together than this, as in one scaling down, cost a task only one start. */
export const TOGETHER_SECONDS = 1;
/** A task that ran for this share of a worker's life will not finish on the next one either. */
const WHOLE_LIFE = 0.8;

/** The workers of one scheduler that left for one reason. */
export class Losses {
  readonly all: Interruption[] = [];
  /** For each task, how often it lost its work, and when it last did. */
  readonly byKey = new Map<number, { times: number; last: number }>();
  /** Those that lost it most often. */
  worst: number[] = [];
  times = 0;
  seconds = 0;
  recomputed = 0;
  readonly killed: number[] = [];
  /** Those that lost it twice or more, or that outlasted a lifetime, and are still pending. */
  readonly restarting = new Set<number>();
  stranded: number[] = [];

  constructor(public latest: Interruption) {}

  add(interruption: Interruption): void {
    const { worker, leaving, time, cutShort, recomputed, killed } = interruption;
    this.latest = interruption;
    if (cutShort.length + recomputed.length + killed.length > 0) this.all.push(interruption);
    const life = time - (worker.joined?.time ?? worker.start);
    for (const { key, seconds } of cutShort) {
      this.seconds += seconds;
      if (leaving.why === "lifetime" && seconds >= Math.max(life, leaving.seconds / 2) * WHOLE_LIFE)
        this.restarting.add(key);
    }
    this.recomputed += recomputed.length;
    for (const key of killed) this.killed.push(key);
    for (const key of [...cutShort.map((run) => run.key), ...recomputed]) this.lose(key, time);
  }

  private lose(key: number, time: number): void {
    const loss = getOrAdd(this.byKey, key, () => ({ times: 0, last: Number.NEGATIVE_INFINITY }));
    if (time - loss.last < TOGETHER_SECONDS) return;
    loss.last = time;
    if (++loss.times > 1) this.restarting.add(key);
    if (loss.times > this.times) [this.times, this.worst] = [loss.times, []];
    if (loss.times === this.times) this.worst.push(key);
  }
}
