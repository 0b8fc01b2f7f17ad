/** Every run of a task, with what it cost and what it had to wait for. Times are the profiler's. */
import { greatest } from "d3-array";
import { getOrAdd } from "../../common/maps.ts";
import { firstIndex } from "../../common/search.ts";
import type { Incarnation } from "../../model/cluster/nodes.ts";
import { type Growth, RUNNING, type Track } from "../../model/cluster/runs.ts";
import type { Model } from "../../model/model.ts";
import type { Restrictions } from "../../protocol/events.ts";
import type { Clock } from "./clock.ts";
import { type Episode, type Episodes, SKEW_SECONDS } from "./episodes.ts";
import type { Group, Groups } from "./groups.ts";
import type { Submission } from "./submissions.ts";

/** A profile takes about 400 bytes for each run, so it stops after this many. */
export const ATTEMPT_LIMIT = 1_000_000;

export class Attempt {
  /** Its place in the order of starts. */
  index = 0;
  /** Undefined until it has been estimated, if it was not measured. */
  cpu: number | undefined;
  /** Its waits. */
  gil = 0;
  core = 0;
  lock = 0;
  lockName: string | undefined;
  growth: Growth | undefined;
  /** Whether it gave a result. If not, it raised, was cut off or still runs. */
  finished = false;
  episode: Episode | undefined;
  /** Those that can be broken are left out. */
  restrictions: Restrictions | undefined;
  /** The runs that made its inputs. */
  inputs: Attempt[] = [];
  /** The run that had its thread, or its resources, before it. */
  before: Attempt | undefined;

  constructor(
    readonly key: number,
    readonly group: Group,
    readonly worker: Incarnation,
    readonly start: number,
    readonly end: number,
  ) {}

  get seconds(): number {
    return this.end - this.start;
  }

  get submission(): Submission | undefined {
    return this.episode?.submission;
  }

  get lastInput(): Attempt | undefined {
    return greatest(this.inputs, ({ end }) => end);
  }

  /** When the scheduler had it. */
  get created(): number {
    return Math.min(
      this.start,
      Math.max(this.episode?.created ?? this.start, this.submission?.made ?? -Infinity),
    );
  }

  /** When nothing but Dask's own work stood in its way any more. */
  get free(): number {
    const ends = [this.lastInput, this.before].map((other) => other?.end ?? this.created);
    return Math.min(this.start, Math.max(this.created, ...ends));
  }
}

/** The time at which the first `ATTEMPT_LIMIT` runs have begun, or Infinity if there are no more. */
export function cutoffOf({ roster }: Model): number {
  const tracks = roster.nodes.flatMap(({ runs }) => runs.tracks);
  const starts = new Float64Array(tracks.reduce((total, { start }) => total + start.length, 0));
  if (starts.length <= ATTEMPT_LIMIT) return Number.POSITIVE_INFINITY;
  let filled = 0;
  for (const { start } of tracks) {
    starts.set(start.values.subarray(0, start.length), filled);
    filled += start.length;
  }
  return starts.sort()[ATTEMPT_LIMIT] as number;
}

function attemptsOn(
  track: Track,
  worker: Incarnation,
  groups: Groups,
  clock: Clock,
  until: number,
): Attempt[] {
  const attempts: Attempt[] = [];
  const { cpu, gil, core, lock } = track.costs;
  const failed = new Set(track.failed);
  // What a worker goes on with after it has left is lost to the cluster.
  const last = Math.min(until, worker.end ?? RUNNING);
  for (
    let run = track.indexAfter(clock.origin - 1e-9);
    run < track.key.length && track.start.get(run) < last;
    run++
  ) {
    const [key, end] = [track.key.get(run), Math.min(track.end.get(run), last)];
    const attempt = new Attempt(key, groups.of(key), worker, clock.of(track.start.get(run)), clock.of(end));
    attempt.finished = end < last && !failed.has(run);
    // A run that the debugger stopped, or that is cut off here, can have waited for longer than it counts.
    let left = attempt.seconds;
    const take = (seconds: number) => {
      const taken = Math.min(seconds, left);
      left -= taken;
      return taken;
    };
    if (cpu.get(run) > 0) attempt.cpu = take(cpu.get(run));
    attempt.lock = take(lock.get(run));
    attempt.core = take(core.get(run));
    attempt.gil = take(gil.get(run));
    attempt.lockName = track.locks.get(run);
    attempt.growth = track.growths.get(run);
    attempt.before = attempts.at(-1);
    attempts.push(attempt);
  }
  return attempts;
}

/** A task that needs a resource waits for a run that has it, whichever thread is free. */
function linkResources(attempts: Attempt[]): void {
  const byWorker = new Map<Incarnation, Attempt[]>();
  for (const attempt of attempts)
    if (Object.keys(attempt.restrictions?.resources ?? {}).length > 0)
      getOrAdd(byWorker, attempt.worker, () => []).push(attempt);
  for (const users of byWorker.values()) {
    users.sort((a, b) => a.end - b.end);
    for (const attempt of users) {
      const last = users[firstIndex(users.length, (i) => (users[i] as Attempt).end > attempt.start) - 1];
      if (last && last.index < attempt.index && last.end > (attempt.before?.end ?? -Infinity))
        attempt.before = last;
    }
  }
}

/** In the order of their starts, up to the recorded time `until`. */
export function attemptsOf(
  model: Model,
  clock: Clock,
  groups: Groups,
  episodes: Episodes,
  until: number,
): Attempt[] {
  const attempts = model.roster.nodes
    .flatMap(({ runs, incarnation: worker }) =>
      worker ? runs.tracks.flatMap((track) => attemptsOn(track, worker, groups, clock, until)) : [],
    )
    .sort((a, b) => a.start - b.start);
  const lastResult = new Map<number, Attempt>();
  for (const [index, attempt] of attempts.entries()) {
    const { key, start } = attempt;
    const { dependencies, restrictions } = model.tasks.declarationAt(
      key,
      clock.recorded(start) + SKEW_SECONDS,
    );
    attempt.index = index;
    attempt.episode = episodes.at(key, start);
    if (attempt.episode) attempt.episode.attempt = attempt;
    attempt.restrictions = restrictions?.loose ? undefined : restrictions;
    attempt.inputs = Array.from(dependencies, (input) => lastResult.get(input)).filter((input) => !!input);
    attempt.group.attempts.push(attempt);
    attempt.submission?.attempts.push(attempt);
    if (attempt.finished) lastResult.set(key, attempt);
  }
  linkResources(attempts);
  return attempts;
}
