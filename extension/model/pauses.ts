/** The times in which the debugger had the cluster paused. They do not count towards any duration. */
import type { EventOf } from "../protocol/events.ts";

export interface Pause {
  start: number;
  end: number | undefined;
  reason: string;
  key: string;
}

export class Pauses {
  readonly all: Pause[] = [];

  get current(): Pause | undefined {
    const last = this.all.at(-1);
    return last?.end === undefined ? last : undefined;
  }

  begin({ time, reason, key }: EventOf<"pause">): void {
    if (!this.current) this.all.push({ start: time, end: undefined, reason, key });
  }

  finish(time: number): void {
    const { current } = this;
    if (current) current.end = time;
  }

  /** The seconds from `since` to `until` that lie outside every pause. */
  elapsed(since: number, until: number): number {
    let seconds = until - since;
    for (let i = this.all.length - 1; i >= 0; i--) {
      const { start, end = until } = this.all[i] as Pause;
      if (end <= since) break;
      seconds -= Math.max(0, Math.min(end, until) - Math.max(start, since));
    }
    return seconds;
  }
}
