/** Holds judgements back until the other processes have had time to tell their side. */
import type { Model } from "../model/model.ts";

/** The collector takes a second to be sure that a process has gone. */
const SETTLE_SECONDS = 2;

export class Deferred<T> {
  private pending: { time: number; item: T }[] = [];

  constructor(private readonly model: Model) {}

  add(time: number, item: T): void {
    this.pending.push({ time, item });
  }

  /** Takes out what has settled: everything, once the recording has ended. */
  settled(): T[] {
    const ripe = ({ time }: { time: number }) => this.model.end || this.model.elapsed(time) >= SETTLE_SECONDS;
    const items = this.pending.filter(ripe).map(({ item }) => item);
    if (items.length > 0) this.pending = this.pending.filter((entry) => !ripe(entry));
    return items;
  }
}
