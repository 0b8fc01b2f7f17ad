/** What ran on each thread of one worker. */
import { firstIndex } from "../../common/search.ts";
import type { EventOf } from "../../protocol/events.ts";
import { integers, reals, singles } from "../store/columns.ts";

export const RUNNING = Number.POSITIVE_INFINITY;

/** The most that a run made its process grow, and how much of that stayed when it ended. */
export type Growth = EventOf<"grew"> & { kept?: number };

/** Runs that follow one another without overlap. */
export class Track {
  readonly start = reals();
  readonly end = reals();
  readonly key = integers();
  /** The indexes of the runs that raised, so that they show at any zoom. */
  readonly failed: number[] = [];
  /** In seconds. A `cpu` of 0 was not measured. The others are waits. */
  readonly costs = { cpu: singles(), gil: singles(), core: singles(), lock: singles() };
  /** By index, for the few runs that have them. */
  readonly growths = new Map<number, Growth>();
  readonly locks = new Map<number, string>();

  get idle(): boolean {
    return this.end.get(this.end.length - 1) !== RUNNING;
  }

  /** The first run that ends after `time`. */
  indexAfter(time: number, from = 0): number {
    return firstIndex(this.end.length, (i) => this.end.get(i) > time, from);
  }

  begin(key: number, time: number): void {
    this.start.push(Math.max(time, this.end.get(this.end.length - 1)));
    this.end.push(RUNNING);
    this.key.push(key);
  }

  finish(time: number, failed: boolean): void {
    const last = this.end.length - 1;
    this.end.set(last, Math.max(time, this.start.get(last)));
    if (failed) this.failed.push(last);
  }
}

export class Runs {
  readonly tracks: Track[] = [];
  private readonly open = new Map<number, Track>();
  private readonly ofThread = new Map<number, Track>();

  constructor(private readonly threads: number) {}

  isRunning(key: number): boolean {
    return this.open.has(key);
  }

  /** Thread 0 is unknown. Threads that replace seceded ones reuse the tracks of those that ended. */
  begin(key: number, time: number, thread: number): void {
    if (this.open.has(key)) return;
    let track = this.ofThread.get(thread);
    if (!track?.idle) {
      const full = thread === 0 || this.tracks.length >= this.threads;
      track = full ? this.tracks.find((candidate) => candidate.idle) : undefined;
      if (!track) {
        track = new Track();
        this.tracks.push(track);
      }
      if (thread !== 0) this.ofThread.set(thread, track);
    }
    track.begin(key, time);
    this.open.set(key, track);
  }

  finish(key: number, time: number, failed: boolean): void {
    this.open.get(key)?.finish(time, failed);
    this.open.delete(key);
  }

  /** Adds to what is known of the run that the event's task is in. */
  measure(key: number, event: EventOf<"cost"> | EventOf<"grew"> | EventOf<"lock">): void {
    const track = this.open.get(key);
    if (!track) return;
    const [run, { costs, growths, locks }] = [track.key.length - 1, track];
    if (event.type === "grew") growths.set(run, { ...event });
    else if (event.type === "cost") {
      costs.cpu.set(run, Math.max(event.cpu, 1e-9));
      if (event.gil) costs.gil.set(run, event.gil);
      if (event.core) costs.core.set(run, event.core);
      const growth = growths.get(run);
      if (growth) growth.kept = event.kept ?? 0;
    } else if (event.waited) {
      if (event.waited > costs.lock.get(run)) locks.set(run, event.name);
      costs.lock.set(run, costs.lock.get(run) + event.waited);
    }
  }

  /** The worker has gone. */
  cutOff(time: number): void {
    for (const key of [...this.open.keys()]) this.finish(key, time, false);
  }

  at(time: number): { key: number; since: number }[] {
    return this.tracks.flatMap((track) => {
      const index = firstIndex(track.end.length, (i) => track.end.get(i) >= time);
      const found = index < track.end.length && track.start.get(index) <= time;
      return found ? [{ key: track.key.get(index), since: track.start.get(index) }] : [];
    });
  }

  /** As `find`, but quick for the run that has just ended. */
  hasRun(key: number, earliest: number, time: number): boolean {
    const isLast = ({ key: keys, end }: Track) =>
      keys.get(keys.length - 1) === key && end.get(end.length - 1) > earliest;
    return this.tracks.some(isLast) || this.find(key, earliest, time) !== undefined;
  }

  /** When a key last ran here, as of `time`. It cannot have begun before `earliest`. */
  find(key: number, earliest: number, time: number): { start: number; end: number } | undefined {
    for (const track of this.tracks) {
      for (let i = track.indexAfter(earliest); i < track.key.length && track.start.get(i) <= time; i++) {
        if (track.key.get(i) === key) return { start: track.start.get(i), end: track.end.get(i) };
      }
    }
    return undefined;
  }
}
