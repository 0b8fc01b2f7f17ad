/** What ran on each thread of one worker. */
import { firstIndex } from "../../common/search.ts";
import { integers, reals } from "../store/columns.ts";

export const RUNNING = Number.POSITIVE_INFINITY;

/** Runs that follow one another without overlap. */
export class Track {
  readonly start = reals();
  readonly end = reals();
  readonly key = integers();
  /** The indexes of the runs that raised, so that they show at any zoom. */
  readonly failed: number[] = [];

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
