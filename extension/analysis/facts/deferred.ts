/** Puts judgements off until the other processes have had time to tell their side. */
import type { Model } from "../../model/model.ts";

/** The collector takes a second to be sure that a process has gone. */
const SETTLE_SECONDS = 2;

/** Whether the other processes have had time to speak since `heard`, which is the model's time and not an event's. */
export function hasSettled(model: Model, heard: number): boolean {
  return model.end !== undefined || model.elapsed(heard) >= SETTLE_SECONDS;
}

export class Deferred<T> {
  private pending: { heard: number; item: T }[] = [];

  constructor(private readonly model: Model) {}

  add(item: T): void {
    this.pending.push({ heard: this.model.now, item });
  }

  /** Takes out what has settled: everything, once the recording has ended. */
  settled(): T[] {
    const isSettled = ({ heard }: { heard: number }) => hasSettled(this.model, heard);
    const items = this.pending.filter(isSettled).map(({ item }) => item);
    if (items.length > 0) this.pending = this.pending.filter((entry) => !isSettled(entry));
    return items;
  }
}
