/** Attributes the growth of one worker's unmanaged memory to the task prefixes that ran meanwhile. */
import { getOrAdd } from "../../common/maps.ts";
import type { Node } from "../../model/cluster/nodes.ts";
import type { Model } from "../../model/model.ts";
import type { EventOf } from "../../protocol/events.ts";

/** Growth matters from this share of the memory limit, kept within the bounds below. */
const SHARE_OF_LIMIT = 0.2;
const [LEAST_BYTES, MOST_BYTES] = [50e6, 400e6];
/** Imports and an allocator's warm-up grow in a few steps. A leak grows in at least this many, and this share of all. */
const [RISING_STEPS, RISING_SHARE] = [4, 0.75];
/** Growth is forgotten once less than this share of it is left. */
const KEPT_SHARE = 0.85;
/** Up to this many prefixes that ran together each get all of the growth. More than that share it by their runs. */
const FEW_PREFIXES = 3;
const IDLE_SECONDS = 2;

export interface Growth {
  prefix: number;
  /** One task of the prefix. */
  key: number;
  runs: number;
  /** The unmanaged bytes gained in each interval in which the prefix ran. */
  steps: number[];
  total: number;
  /** The worker's unmanaged bytes before it began. */
  base: number;
  /** When it first looked like a leak. */
  suspectedAt?: number;
}

/** A leak that pauses its worker within a few samples has had no time for more steps, so its runs count instead. */
function isSteady({ steps, total, runs }: Growth, paused: boolean): boolean {
  const rising = steps.filter((step) => step > total / steps.length / 4).length;
  return (
    (rising >= RISING_STEPS || (paused && runs >= RISING_STEPS)) && rising >= steps.length * RISING_SHARE
  );
}

export class MemoryGrowth {
  readonly byPrefix = new Map<number, Growth>();
  private lastRun = 0;
  /** The runs that have ended since the last sample, by prefix. */
  private readonly ended = new Map<number, { runs: number; key: number }>();

  constructor(
    private readonly model: Model,
    readonly node: Node,
    public unmanaged: number,
  ) {}

  get limit(): number {
    return this.node.incarnation?.memoryLimit || Number.POSITIVE_INFINITY;
  }

  /** The largest growth that looks like a leak. */
  get suspect(): Growth | undefined {
    const suspects = [...this.byPrefix.values()].filter(({ suspectedAt }) => suspectedAt !== undefined);
    return suspects.sort((a, b) => b.total - a.total)[0];
  }

  /** Whether no run has ended in the last while before `time`. */
  isQuiet(time: number): boolean {
    return this.model.elapsed(this.lastRun, time) > IDLE_SECONDS;
  }

  runEnded(key: number, time: number): void {
    this.lastRun = time;
    getOrAdd(this.ended, this.model.tasks.prefixId(key), () => ({ runs: 0, key })).runs++;
  }

  sampled({ time, process, managed }: EventOf<"memory">): void {
    const unmanaged = process - managed;
    // What a long task adds is counted when it ends.
    if (this.ended.size === 0 && unmanaged > this.unmanaged && this.node.runs.at(time).length > 0) return;
    this.attribute(unmanaged - this.unmanaged);
    this.unmanaged = unmanaged;
    this.judge(time);
  }

  /** An innocent prefix that also runs without the leaking one gets flat steps, and so is not steady. */
  private attribute(gain: number): void {
    const allRuns = [...this.ended.values()].reduce((sum, { runs }) => sum + runs, 0);
    for (const [prefix, { key, runs }] of this.ended) {
      const start = (): Growth => ({ prefix, key, runs: 0, steps: [], total: 0, base: this.unmanaged });
      const growth = getOrAdd(this.byPrefix, prefix, start);
      const step = gain * (this.ended.size > FEW_PREFIXES ? runs / allRuns : 1);
      growth.steps.push(step);
      growth.total += step;
      growth.runs += runs;
    }
    this.ended.clear();
  }

  private judge(time: number): void {
    const enough = Math.max(LEAST_BYTES, Math.min(MOST_BYTES, this.limit * SHARE_OF_LIMIT));
    const paused = this.node.status === "paused" && this.isQuiet(time);
    for (const growth of this.byPrefix.values()) {
      const { prefix, base, total, suspectedAt } = growth;
      if (this.unmanaged - base < total * KEPT_SHARE || total <= 0) this.byPrefix.delete(prefix);
      else if (total < enough * KEPT_SHARE) growth.suspectedAt = undefined;
      else if (total >= enough && suspectedAt === undefined && isSteady(growth, paused))
        growth.suspectedAt = Math.min(time, this.lastRun);
    }
  }
}
