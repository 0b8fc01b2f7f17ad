/** What became of each task in the end, and which tasks a client asked for. */
import type { EventOf } from "../../protocol/events.ts";
import type { Fate } from "../../protocol/outcome.ts";
import { integers, reals } from "../store/columns.ts";
import type { History } from "../store/history.ts";
import type { Roster } from "./nodes.ts";

/** The scheduler's states in which a task has yet to finish. */
export const PENDING = new Set(["waiting", "no-worker", "queued", "processing"]);

/** As a cluster closes, Dask starts to recompute the results of each worker that leaves. Only a longer attempt counts. */
const RECOMPUTING_SECONDS = 2;
/** The stimuli with which a client cancels a task, or the scheduler drops one that nothing needs any more. */
const NOT_NEEDED = /^(cancel|task-erred|task-finished)/;

/** A scheduler tells of a request up to this long after the client, by when its future may be gone already. */
const REQUEST_DELAY_SECONDS = 1;

const [FINISHED, FAILED] = [1, 2];

export class Fates {
  /** Whether the source tells which tasks were asked for. */
  knowsRequests = false;
  /** When the first task was given to a scheduler, and when the last one finished. */
  firstStart: number | undefined;
  lastFinish = 0;
  /** How the client let go of each future that was still pending. */
  readonly releases = new Map<number, EventOf<"released">>();

  private readonly erred = new Set<number>();

  // By key.
  /** The last row that left it done, or that began or ended a time in which it was pending. */
  private readonly lastRow = integers();
  /** The row that began the last time in which it was pending. */
  private readonly pendingRow = integers();
  private readonly lastResult = integers();
  private readonly asked = { flag: integers(), time: reals() };
  private readonly forgottenAt = reals();

  /** A cache, which is good while the history has this many rows. */
  private readonly deliberate = { rows: 0, stimuli: new Set<string>() };

  constructor(
    private readonly history: History,
    private readonly roster: Roster,
  ) {}

  requested(key: number, time: number): void {
    this.knowsRequests = true;
    this.asked.flag.set(key, 1);
    this.asked.time.set(key, time);
    if (this.releases.size > 0 && (this.releases.get(key)?.time ?? time) < time - REQUEST_DELAY_SECONDS)
      this.releases.delete(key);
  }

  /** Takes in a row that changed a scheduler's state of a task. */
  moved(key: number, row: number, from: string, to: string, stimulus: string): void {
    this.firstStart ??= this.history.timeOf(row);
    if (to === "memory") {
      this.lastFinish = this.history.timeOf(row);
      if (this.lastResult.get(key) === FAILED) this.erred.delete(key);
    } else if (to === "erred") this.erred.add(key);
    if (to === "memory" || to === "erred") this.lastResult.set(key, to === "memory" ? FINISHED : FAILED);
    else if (to === "forgotten" || to === "released") {
      if (to === "forgotten") this.forgottenAt.set(key, this.history.timeOf(row));
      if (!PENDING.has(from)) return;
    } else if (!PENDING.has(from)) this.began(key, row, stimulus);
    this.lastRow.set(key, row);
  }

  /** Takes in a key of a graph that the scheduler refused, and its state there. Tells whether that made it fail. */
  refused(key: number, state: string): boolean {
    if (state === "memory" || PENDING.has(state) || this.releases.get(key)?.how === "cancelled") return false;
    this.erred.add(key);
    this.lastResult.set(key, FAILED);
    return true;
  }

  /** Whether a result that a client asked for has ended in an error, and has not been computed since. */
  get anyFailed(): boolean {
    return [...this.erred].some((key) => this.askedAt(key) !== undefined);
  }

  /** When a client last asked for it. Undefined if none did. */
  askedAt(key: number): number | undefined {
    return this.asked.flag.get(key) ? this.asked.time.get(key) : undefined;
  }

  /** The row that decided its fate, or 0. */
  rowOf(key: number): number {
    return this.lastRow.get(key);
  }

  /** When it last became pending. */
  pendingSince(key: number): number {
    return this.history.timeOf(this.pendingRow.get(key));
  }

  /** Whether a client asked for it, and no scheduler has made a task of it since. */
  neverArrived(key: number): boolean {
    const asked = this.askedAt(key);
    if (asked === undefined) return false;
    const [row, forgotten] = [this.lastRow.get(key), this.forgottenAt.get(key)];
    return row === 0 || (forgotten > 0 && forgotten >= this.history.timeOf(row) && asked > forgotten);
  }

  /** Undefined for a key that was never to be computed. */
  of(key: number, now: number): Fate | undefined {
    const [row, result] = [this.lastRow.get(key), this.lastResult.get(key)];
    if (result === FAILED) return "failed";
    if (this.neverArrived(key)) return this.wasLetGo(key) ? "cancelled" : "unfinished";
    if (row === 0) return undefined;
    const state = this.history.stateOf(row);
    if (state === "memory") return "finished";
    const pending = PENDING.has(state);
    const until = pending ? now : this.history.timeOf(row);
    if (result === FINISHED && until - this.pendingSince(key) < RECOMPUTING_SECONDS) return "finished";
    if (pending || !this.endedOnPurpose(row)) return "unfinished";
    return result === FINISHED ? "finished" : "cancelled";
  }

  private began(key: number, row: number, stimulus: string): void {
    const { history } = this;
    const resubmitted = stimulus.startsWith("update-graph");
    if (resubmitted && this.lastResult.get(key) === FINISHED) this.lastResult.set(key, 0);
    // A task that is rescheduled passes through `released`, and has been pending all along.
    const previous = this.lastRow.get(key);
    const interrupted =
      PENDING.has(history.edgeOf(previous).from) && history.stateOf(previous) === "released";
    if (resubmitted || !interrupted) this.pendingRow.set(key, row);
  }

  private wasLetGo(key: number): boolean {
    const how = this.releases.get(key)?.how;
    return how === "released" || how === "cancelled" || how === "raced";
  }

  private endedOnPurpose(row: number): boolean {
    const { history } = this;
    // A scheduler that clears its tasks and goes on was restarted by a client.
    if (history.edgeOf(row).kind === "cleared")
      return !this.roster.node(history.nodeOf(row)).leaving(history.timeOf(row));
    const stimulus = history.stimulusOf(row);
    return NOT_NEEDED.test(stimulus) || this.deliberateStimuli().has(stimulus);
  }

  /** The stimuli with which a scheduler dropped a future that was let go on purpose, and with it the tasks upstream. */
  private deliberateStimuli(): Set<string> {
    const { history, deliberate } = this;
    if (deliberate.rows !== history.length) {
      const keys = [...this.releases.keys()].filter((key) => this.wasLetGo(key));
      const rows = keys
        .map((key) => this.lastRow.get(key))
        .filter((row) => history.stateOf(row) !== "memory");
      deliberate.stimuli = new Set(rows.map((row) => history.stimulusOf(row)));
      deliberate.rows = history.length;
    }
    return deliberate.stimuli;
  }
}
