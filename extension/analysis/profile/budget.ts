/** Gives every thread-second of a run to one use, by following what each worker and the scheduler had to do. */
import { firstIndex } from "../../common/search.ts";
import type { Incarnation } from "../../model/cluster/nodes.ts";
import { ALL_USES, type Use } from "../../protocol/profile.ts";
import type { Attempt } from "./attempts.ts";
import type { Execution } from "./execution.ts";

/** The run is cut into this many equal slices, which is as closely as its budget can be looked at. */
const SLICES = 2048;
const AT = Object.fromEntries(ALL_USES.map((use, index) => [use, index])) as Record<Use, number>;

/** Counts of tasks and of activities on one worker. */
class Load {
  present = 0;
  running = 0;
  /** By the scheduler. They include those that run, and those that it has not yet heard to have finished. */
  assigned = 0;
  /** Of those two: the ones that may not run on every worker, and the ones that need resources. */
  readonly restricted = { running: 0, assigned: 0 };
  readonly limited = { running: 0, assigned: 0 };
  spilling = 0;
  fetching = 0;
  paused = 0;

  constructor(readonly threads: number) {}
}

/** The threads that are at each use now. It is brought up to date by the difference that each change makes. */
class Tally {
  private readonly rates = new Float64Array(ALL_USES.length);
  /** Threads whose worker has nothing for them, and the tasks that wait for a thread on other workers. */
  private readonly spare = { threads: 0, movable: 0, restricted: 0 };
  readonly scheduler = { waiting: 0, queued: 0, "no-worker": 0, unpacking: 0, unheard: 0 };

  /** Applies a change to one worker. */
  change(load: Load, apply: () => void): void {
    this.count(load, -1);
    apply();
    this.count(load, 1);
  }

  run({ seconds, cpu = 0, gil, core, lock }: Attempt, sign: number): void {
    const uses = { compute: cpu, gil, core, lock, io: seconds - cpu - gil - core - lock };
    for (const [use, amount] of Object.entries(uses)) this.add(use as Use, (sign * amount) / seconds);
  }

  /** Writes the number of threads at each use. */
  read(into: Float64Array): void {
    const { waiting, queued, unpacking, unheard, "no-worker": unplaced } = this.scheduler;
    let { threads: left } = this.spare;
    const give = (use: Use, wanted: number) => {
      const given = Math.min(left, wanted);
      into[AT[use]] = (into[AT[use]] as number) + given;
      left -= given;
    };
    into.set(this.rates);
    give("scheduler", unpacking > 0 ? left : queued);
    give("uneven", this.spare.movable);
    give("restricted", this.spare.restricted + unplaced);
    give("scheduler", Math.min(unheard, waiting));
    give(waiting > 0 ? "unready" : "unsubmitted", left);
  }

  private add(use: Use, threads: number): void {
    this.rates[AT[use]] = (this.rates[AT[use]] as number) + threads;
  }

  private count(load: Load, sign: number): void {
    if (!load.present) return;
    const { restricted, limited } = load;
    let free = Math.max(0, load.threads - load.running);
    let pending = Math.max(0, load.assigned - load.running);
    const give = (use: Use, wanted: number) => {
      const given = Math.min(free, wanted);
      this.add(use, sign * given);
      free -= given;
      pending = Math.max(0, pending - given);
    };
    if (load.spilling) give("spill", Math.max(1, pending));
    if (load.paused) give("paused", free);
    if (load.fetching) give("transfer", Math.max(1, pending));
    if (limited.running > 0) give("restricted", Math.max(0, limited.assigned - limited.running));
    this.scheduler.unheard += sign * Math.min(free, pending);
    give("scheduler", pending);
    const bound = Math.min(pending, Math.max(0, restricted.assigned - restricted.running));
    this.spare.threads += sign * free;
    this.spare.restricted += sign * bound;
    this.spare.movable += sign * (pending - bound);
  }
}

/** Something that begins or ends. */
interface Mark {
  time: number;
  apply(): void;
}

function marksOf(execution: Execution, tally: Tally, loads: Map<Incarnation, Load>): Mark[] {
  const marks: Mark[] = [];
  const during = (start: number, end: number, apply: (sign: number) => void) => {
    if (end > start)
      marks.push({ time: start, apply: () => apply(1) }, { time: end, apply: () => apply(-1) });
  };
  for (const { worker, start, end, spilling, moving } of execution.presences.values()) {
    const load = loads.get(worker) as Load;
    const mark = (field: "present" | "spilling" | "fetching" | "paused", from: number, to: number) =>
      during(from, to, (sign) => tally.change(load, () => (load[field] += sign)));
    mark("present", start, end);
    for (const period of spilling.all) mark("spilling", period.start, period.end);
    for (const period of moving.all) mark("fetching", period.start, period.end);
    const statuses = worker.node?.statuses ?? worker.statuses;
    for (const [index, { time, status }] of statuses.entries())
      if (status === "paused")
        mark("paused", execution.clock.of(time), execution.clock.of(statuses[index + 1]?.time ?? Infinity));
  }
  for (const { sent, made } of execution.submissions)
    during(sent, made, (sign) => (tally.scheduler.unpacking += sign));
  return marks.sort((a, b) => a.time - b.time);
}

const needsResources = (resources = {}) => Object.keys(resources).length > 0;

export class Budget {
  /** For each slice, the thread-seconds of each use up to its end. */
  private readonly totals = new Float64Array((SLICES + 1) * ALL_USES.length);
  private readonly tally = new Tally();
  private readonly loads: Map<Incarnation, Load>;
  private readonly rates = new Float64Array(ALL_USES.length);
  private now: number;

  constructor(private readonly execution: Execution) {
    this.now = execution.start;
    this.loads = new Map([...execution.presences.keys()].map((worker) => [worker, new Load(worker.threads)]));
    if (execution.seconds > 0) this.sweep();
    const { totals } = this;
    for (let i = ALL_USES.length; i < totals.length; i++)
      totals[i] = (totals[i] as number) + (totals[i - ALL_USES.length] as number);
  }

  /** Thread-seconds. */
  between(from = Number.NEGATIVE_INFINITY, to = Number.POSITIVE_INFINITY): Record<Use, number> {
    const entries = ALL_USES.map((use) => [use, Math.max(0, this.upTo(to, use) - this.upTo(from, use))]);
    return Object.fromEntries(entries);
  }

  private upTo(time: number, use: Use): number {
    const { start, seconds } = this.execution;
    const position = Math.max(0, Math.min(SLICES, ((time - start) / seconds) * SLICES || 0));
    const at = (slice: number) => this.totals[slice * ALL_USES.length + AT[use]] as number;
    const [below, above] = [at(Math.floor(position)), at(Math.ceil(position))];
    return below + (above - below) * (position % 1);
  }

  /** Goes through the scheduler's rows, the runs' starts, their ends and the other marks, all in time order. */
  private sweep(): void {
    const { execution, tally } = this;
    const { model, clock } = execution;
    const last = firstIndex(
      model.timeline.length,
      (i) => clock.of(model.history.timeOf(model.timeline.rowAt(i))) > execution.end,
    );
    const rows = model.timeline
      .rows()
      .subarray(0, last)
      .filter((row) => model.history.edgeOf(row).view === "scheduler");
    const starts = execution.attempts.filter(({ seconds }) => seconds > 0);
    const ends = starts.toSorted((a, b) => a.end - b.end);
    const marks = marksOf(execution, tally, this.loads);
    const assignments = new Map<number, (sign: number) => void>();
    const streams = [
      {
        next: 0,
        timeAt: (i: number) => ends[i]?.end,
        apply: (i: number) => this.run(ends[i] as Attempt, -1),
      },
      {
        next: 0,
        timeAt: (i: number) => starts[i]?.start,
        apply: (i: number) => this.run(starts[i] as Attempt, 1),
      },
      { next: 0, timeAt: (i: number) => marks[i]?.time, apply: (i: number) => marks[i]?.apply() },
      {
        next: 0,
        timeAt: (i: number) =>
          i < rows.length ? clock.of(model.history.timeOf(rows[i] as number)) : undefined,
        apply: (i: number) => this.move(rows[i] as number, assignments),
      },
    ];
    while (this.now < execution.end) {
      let [first, time] = [streams[0], Number.POSITIVE_INFINITY];
      for (const stream of streams) {
        const at = stream.timeAt(stream.next) ?? Number.POSITIVE_INFINITY;
        if (at < time) [first, time] = [stream, at];
      }
      this.advance(Math.min(time, execution.end));
      if (first && time < execution.end) first.apply(first.next++);
    }
  }

  private run(attempt: Attempt, sign: number): void {
    const load = this.loads.get(attempt.worker) as Load;
    this.tally.run(attempt, sign);
    this.tally.change(load, () => {
      load.running += sign;
      if (attempt.restrictions) load.restricted.running += sign;
      if (needsResources(attempt.restrictions?.resources)) load.limited.running += sign;
    });
  }

  private move(row: number, assignments: Map<number, (sign: number) => void>): void {
    const { tally } = this;
    const { model } = this.execution;
    const [{ from, to }, key] = [model.history.edgeOf(row), model.history.keyOf(row)];
    if (from === "waiting" || from === "queued" || from === "no-worker") tally.scheduler[from]--;
    if (to === "waiting" || to === "queued" || to === "no-worker") tally.scheduler[to]++;
    assignments.get(key)?.(-1);
    assignments.delete(key);
    const worker = to === "processing" ? model.workerOfRow(row) : undefined;
    const load = worker && this.loads.get(worker);
    if (!load) return;
    const { restrictions } = model.tasks.declarationAt(key, model.history.timeOf(row));
    const strict = restrictions?.loose ? undefined : restrictions;
    const assign = (sign: number) =>
      tally.change(load, () => {
        load.assigned += sign;
        if (strict) load.restricted.assigned += sign;
        if (needsResources(strict?.resources)) load.limited.assigned += sign;
      });
    assignments.set(key, assign);
    assign(1);
  }

  private advance(to: number): void {
    if (to <= this.now) return;
    const { rates, totals } = this;
    const { start, seconds } = this.execution;
    const width = seconds / SLICES;
    this.tally.read(rates);
    const sliceAt = (time: number) => Math.min(SLICES - 1, Math.floor((time - start) / width));
    for (let slice = sliceAt(this.now), last = sliceAt(to); slice <= last; slice++) {
      const until = slice === last ? to : start + (slice + 1) * width;
      for (let use = 0, at = (slice + 1) * rates.length; use < rates.length; use++, at++)
        totals[at] = (totals[at] as number) + (rates[use] as number) * (until - this.now);
      this.now = until;
    }
  }
}
