/** Feeds events to the checks' detectors. One that throws costs only itself. */
import { reportBug } from "../../common/bugs.ts";
import { getOrAdd } from "../../common/maps.ts";
import type { Model } from "../../model/model.ts";
import type { Edge } from "../../model/store/history.ts";
import type { Event } from "../../protocol/events.ts";
import type { CheckFailure } from "../../protocol/findings.ts";
import type { Check, Detector, Watcher } from "./check.ts";
import type { Ledger } from "./ledger.ts";
import type { Timing } from "./timing.ts";

/** One odd event should not blind a detector, but one that throws on every row would slow all reading. */
const FAILURES_ALLOWED = 100;
/** If a time this much later has lasted for the patience, the rows up to it need not be asked about. */
const LOOK_AHEAD_SECONDS = 0.02;

interface Running {
  check: Check;
  detector: Detector<unknown>;
  watcher: Watcher;
  failures: number;
  /** The first row that has not been passed to `aged`. It stays behind while the detector lacks what it needs. */
  nextToAge: number;
}

interface Listener {
  running: Running;
  hear(event: Event): void;
}

export class Runner {
  /** The first error of each check that has thrown. */
  readonly failures = new Map<string, CheckFailure>();
  private readonly all: Running[] = [];
  private listeners = new Map<string, Listener[]>();
  /** The detectors that can run, by whether no event is missing. Nothing else that they need changes. */
  private readonly ableIf = new Map<boolean, Running[]>();

  constructor(
    private readonly model: Model,
    private readonly timing: Timing,
    checks: readonly Check[],
    ledger: Ledger,
  ) {
    for (const check of checks) {
      for (const detector of check.detectors) {
        const running: Running = { check, detector, watcher: {}, failures: 0, nextToAge: 1 };
        this.all.push(running);
        const context = { model, ...timing, ...ledger.reporterFor(check) };
        this.attempt(running, () => Object.assign(running.watcher, detector.watch(context)), undefined);
      }
    }
    this.chooseListeners();
  }

  /** Call this again once the kind of source is known. */
  chooseListeners(): void {
    this.listeners = new Map();
    this.ableIf.clear();
    for (const running of this.able()) {
      for (const [type, hear] of Object.entries(running.watcher)) {
        if (type !== "tick" && type !== "aged")
          getOrAdd(this.listeners, type, () => []).push({ running, hear: hear as Listener["hear"] });
      }
    }
  }

  hear(event: Event): void {
    const listeners = this.listeners.get(event.type);
    if (listeners) for (const { running, hear } of listeners) this.attempt(running, hear, event);
  }

  tick(): void {
    const able = this.able();
    const ageing = new Map<number, Running[]>();
    for (const running of able)
      if (running.watcher.aged) getOrAdd(ageing, running.nextToAge, () => []).push(running);
    for (const [first, group] of ageing) this.ageRows(first, group);
    for (const running of able)
      if (running.watcher.tick) this.attempt(running, running.watcher.tick, undefined);
  }

  private able(): Running[] {
    const { model } = this;
    const isAble = ({ detector }: Running) => detector.needs?.every((need) => model.has(need)) ?? true;
    return getOrAdd(this.ableIf, model.has("every-event"), () => this.all.filter(isAble));
  }

  /** Passes on each row whose state has lasted for the patience and still stands. */
  private ageRows(first: number, ageing: Running[]): void {
    const { history, roster } = this.model;
    let [row, oldEnough] = [first, Number.NEGATIVE_INFINITY];
    const [times, edges] = [history.time.values, history.edge.values];
    const [nodes, keys] = [history.node.values, history.key.values];
    for (const { length } = history; row < length; row++) {
      const { view, kind, to } = history.edges[edges[row] as number] as Edge;
      if (view === "none" && kind !== "replica") continue;
      const time = times[row] as number;
      if (time > oldEnough) {
        if (!this.timing.lasted(time)) break;
        oldEnough = this.timing.lasted(time + LOOK_AHEAD_SECONDS) ? time + LOOK_AHEAD_SECONDS : time;
      }
      const current = roster.node(nodes[row] as number).states.get(keys[row] as number);
      const stands = current === row || (current === 0 ? to === "forgotten" : kind === "replica");
      if (stands) for (const running of ageing) this.attempt(running, running.watcher.aged, row);
    }
    for (const running of ageing) running.nextToAge = row;
  }

  private attempt<T>(running: Running, step: ((input: T) => unknown) | undefined, input: T): void {
    if (running.failures >= FAILURES_ALLOWED) return;
    try {
      step?.(input);
    } catch (error) {
      const check = running.check.id;
      running.failures++;
      if (this.failures.has(check)) return;
      this.failures.set(check, { check, time: this.model.now, error: String(error) });
      reportBug(`the check ${check}`, error);
    }
  }
}
