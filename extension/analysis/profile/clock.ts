/** The profiler's time. It is the recording's, but stands still while the debugger has the cluster paused. */
import type { Model } from "../../model/model.ts";

export class Clock {
  constructor(private readonly model: Model) {}

  /** When full recording began. Anything earlier is taken to have happened then. */
  get origin(): number {
    return this.model.attachedAt ?? this.model.start;
  }

  of(recorded: number): number {
    const { pauses, start, now } = this.model;
    const time = Math.max(this.origin, Math.min(recorded, now));
    return pauses.all.length === 0 ? time : start + pauses.elapsed(start, time);
  }

  /** The earliest recorded time that has this reading. */
  recorded(reading: number): number {
    let time = reading;
    for (const { start, end = this.model.now } of this.model.pauses.all)
      if (start < time) time += end - start;
    return time;
  }
}
