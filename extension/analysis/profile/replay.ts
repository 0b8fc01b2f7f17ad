/**
 * Predicts a run's time after a change, by replaying its graph. Each task takes as long as it did, together with the
 * delay that it had before its start. It goes to any free thread that its restrictions allow, in the recorded order.
 * A client submits each graph as long after the results that it waited for as it really did.
 */
import { max, sum } from "d3-array";
import FlatQueue from "flatqueue";
import { getOrAdd } from "../../common/maps.ts";
import type { Restrictions } from "../../protocol/events.ts";
import { meets } from "../facts/restrictions.ts";
import type { Attempt } from "./attempts.ts";
import { type Execution, Periods } from "./execution.ts";
import type { Group } from "./groups.ts";
import type { Submission } from "./submissions.ts";

/** A group that waits for a lock for this share of its time gains nothing from more threads. */
const LOCKED_SHARE = 0.2;

export interface Change {
  /** How many times as many workers there are. */
  scale?: number;
  /** Is given the time that a run has, and the delay before it, and returns what they become. */
  seconds?(attempt: Attempt, seconds: number): number;
  delay?(attempt: Attempt, seconds: number): number;
  /** Whether a run is freed from its restrictions and its lock. */
  unbound?(attempt: Attempt): boolean;
  /** Whether a graph is submitted without waiting for earlier results. */
  eager?(submission: Submission): boolean;
}

/** Tasks of which only so many can run at once. */
interface Limit {
  threads: number;
  /** Whether more workers raise it. */
  scales: boolean;
}
const NO_LIMIT: Limit = { threads: Number.POSITIVE_INFINITY, scales: false };

function limitOfRestrictions(execution: Execution, restrictions: Restrictions): Limit {
  const needs = Object.entries(restrictions.resources);
  const threads = execution.average((worker) =>
    meets(restrictions, worker)
      ? Math.min(
          worker.threads,
          ...needs.map(([name, need]) => Math.floor((worker.resources[name] ?? 0) / need)),
        )
      : 0,
  );
  return { threads: Math.max(1, Math.round(threads)), scales: restrictions.workers.length === 0 };
}

/** As many of a group's tasks got past the lock at once as did on average. */
function limitOfLock({ attempts }: Group): Limit | undefined {
  const [seconds, waited] = [sum(attempts, ({ seconds }) => seconds), sum(attempts, ({ lock }) => lock)];
  if (waited <= LOCKED_SHARE * seconds) return undefined;
  const busy = new Periods(attempts).within(Number.NEGATIVE_INFINITY, Number.POSITIVE_INFINITY);
  const isShared = attempts.some(({ lockName }) => lockName !== undefined);
  return { threads: Math.max(1, Math.round((seconds - waited) / busy)), scales: !isShared };
}

/** A run or a submission. */
interface Job {
  attempt?: Attempt;
  submission?: Submission;
  /** What waits for its end. A submission's tasks and the client's next submission wait for different moments. */
  next: Job[];
  waitsFor: number;
}

export class Replay {
  private readonly delays: Float64Array;
  /** The scheduler's own time for each task, which more workers do not share. */
  private readonly dispatchSeconds: number;
  private readonly limits: Limit[];
  private readonly locked = new Map<Group, Limit | undefined>();
  private unchanged: number | undefined;

  constructor(private readonly execution: Execution) {
    const { attempts, groups, threads } = execution;
    const leads = attempts.map((attempt) => execution.leadOf(attempt));
    this.delays = Float64Array.from(leads, ({ transfer, spill, scheduler }) => transfer + spill + scheduler);
    this.dispatchSeconds = sum(leads, ({ scheduler }) => scheduler) / threads / attempts.length || 0;
    for (const group of groups.all) this.locked.set(group, limitOfLock(group));
    const restricted = new Map<Restrictions, Limit>();
    this.limits = attempts.map(
      ({ group, restrictions }) =>
        this.locked.get(group) ??
        (restrictions
          ? getOrAdd(restricted, restrictions, () => limitOfRestrictions(execution, restrictions))
          : NO_LIMIT),
    );
  }

  /** The job's seconds after a change. What the model gets wrong about the run as it was is divided out. */
  predict(change: Change): number {
    this.unchanged ??= this.play({});
    const { seconds } = this.execution;
    return this.unchanged > 0 ? (seconds * this.play(change)) / this.unchanged : seconds;
  }

  saving(change: Change): number {
    return this.execution.seconds - this.predict(change);
  }

  private jobsOf(change: Change): Job[] {
    const { attempts, submissions } = this.execution;
    const runs = attempts.map((attempt): Job => ({ attempt, next: [], waitsFor: 0 }));
    const link = (first: Job | undefined, then: Job) => {
      first?.next.push(then);
      if (first) then.waitsFor++;
    };
    const sent = new Map<Submission | undefined, Job>();
    for (const submission of submissions) {
      const job: Job = { submission, next: [], waitsFor: 0 };
      link(submission.previous && sent.get(submission.previous), job);
      for (const { index } of change.eager?.(submission) ? [] : submission.awaited) link(runs[index], job);
      sent.set(submission, job);
    }
    for (const job of runs) {
      const { inputs, submission } = job.attempt as Attempt;
      for (const { index } of inputs) link(runs[index], job);
      link(submission && sent.get(submission), job);
    }
    return [...sent.values(), ...runs];
  }

  /** How long a client took over a graph, from when it had nothing more to wait for. */
  private clientSeconds({ sent, previous, awaited }: Submission): number {
    const since = Math.max(
      previous?.sent ?? this.execution.start,
      max(awaited, ({ end }) => end) ?? -Infinity,
    );
    return Math.max(0, sent - since);
  }

  private threadSeconds(attempt: Attempt, change: Change): number {
    const seconds = attempt.seconds - (this.locked.get(attempt.group) ? attempt.lock : 0);
    const delay = this.delays[attempt.index] as number;
    return (change.seconds?.(attempt, seconds) ?? seconds) + (change.delay?.(attempt, delay) ?? delay);
  }

  private play(change: Change): number {
    const { scale = 1 } = change;
    const { start } = this.execution;
    const scaled = (threads: number) => Math.max(1, Math.round(threads * scale));
    const events = new FlatQueue<() => void>();
    const queues = new Map<Limit, { ready: FlatQueue<Job>; free: number }>();
    const sentAt = new Map<Submission, number>();
    let [now, end, dispatched, free] = [0, 0, 0, scaled(this.execution.threads)];

    const finish = (job: Job) => {
      for (const next of job.next) if (--next.waitsFor === 0) release(next);
    };
    const release = (job: Job) => {
      const { attempt, submission } = job;
      if (submission) {
        sentAt.set(submission, now + this.clientSeconds(submission));
        events.push(() => finish(job), sentAt.get(submission) as number);
      } else if (attempt) {
        const own = attempt.submission;
        const made = own ? (sentAt.get(own) ?? 0) + own.made - own.sent : attempt.created - start;
        const limit = change.unbound?.(attempt) ? NO_LIMIT : (this.limits[attempt.index] as Limit);
        const { ready } = getOrAdd(queues, limit, () => ({
          ready: new FlatQueue<Job>(),
          free: limit.scales ? scaled(limit.threads) : limit.threads,
        }));
        events.push(() => ready.push(job, attempt.index), Math.max(now, made));
      }
    };
    const dispatch = () => {
      for (; free > 0; free--) {
        let queue: { ready: FlatQueue<Job>; free: number } | undefined;
        for (const each of queues.values())
          if (each.free > 0 && (each.ready.peekValue() ?? Infinity) < (queue?.ready.peekValue() ?? Infinity))
            queue = each;
        const [chosen, job] = [queue, queue?.ready.pop()];
        if (!chosen || !job?.attempt) return;
        chosen.free--;
        dispatched = Math.max(now, dispatched + this.dispatchSeconds);
        const done = Math.max(dispatched, now + this.threadSeconds(job.attempt, change));
        end = Math.max(end, done);
        events.push(() => {
          free++;
          chosen.free++;
          finish(job);
        }, done);
      }
    };

    for (const job of this.jobsOf(change).filter(({ waitsFor }) => waitsFor === 0)) release(job);
    while (events.length > 0) {
      now = events.peekValue() as number;
      while (events.peekValue() === now) events.pop()?.();
      dispatch();
    }
    return end;
  }
}
