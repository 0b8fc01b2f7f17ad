/** A model with the checks running on it. The same events always give the same findings. */
import { getOrAdd } from "../../common/maps.ts";
import { type Incarnation, LAPSE_SECONDS, type Node } from "../../model/cluster/nodes.ts";
import { Model } from "../../model/model.ts";
import type { Event, Header } from "../../protocol/events.ts";
import {
  type CheckSettings,
  DEFAULT_CHECK_SETTINGS,
  type Finding,
  type Summary,
} from "../../protocol/findings.ts";
import { CHECKS } from "../registry.ts";
import type { Check, Watcher } from "./check.ts";
import { Ledger } from "./ledger.ts";

const TICK_SECONDS = 0.5;
const DUMP_MARGIN_SECONDS = 1;

export class Analysis {
  readonly model = new Model();
  readonly ledger: Ledger;
  private readonly watchers: { check: Check; watcher: Watcher }[];
  private readonly listeners = new Map<string, ((event: Event) => void)[]>();
  private nextTick = Number.NEGATIVE_INFINITY;
  private nextToAge = 1;

  constructor(private readonly settings: CheckSettings = DEFAULT_CHECK_SETTINGS) {
    const { model } = this;
    const ledger = new Ledger(model, settings.levels);
    this.ledger = ledger;
    this.watchers = CHECKS.filter((check) => settings.levels[check.id] !== "off").map((check) => ({
      check,
      watcher: check.watch({
        model,
        patience: settings.patience,
        lasted: (since, share) => this.lasted(since, share),
        happened: (subject, draft, end = draft.start) => ledger.put(check, subject, draft, end),
        delivered: (since, worker) => this.delivered(since, worker),
        responsive: (node) => this.responsive(node),
        holding: (conditions) => ledger.hold(check, conditions),
      }),
    }));
    for (const { watcher } of this.watchers) {
      for (const [type, listener] of Object.entries(watcher)) {
        if (type !== "tick" && type !== "aged")
          getOrAdd(this.listeners, type, () => []).push(listener as never);
      }
    }
  }

  header(header: Header): void {
    this.model.header = header;
  }

  events(events: Event[]): void {
    const { model } = this;
    for (const event of events) {
      try {
        model.apply(event);
        const listeners = this.listeners.get(event.type);
        if (listeners) for (const listener of listeners) listener(event);
        // A dump or a log has no steady clock, and is judged once it has all been read.
        const due = model.now >= this.nextTick && !model.imported;
        if (due || event.type === "end") this.tick();
      } catch {
        model.lose(); // a malformed event costs only itself
      }
    }
  }

  damaged(): void {
    this.model.lose();
  }

  findings(): Finding[] {
    return this.ledger.findings();
  }

  summary(): Summary {
    const { model } = this;
    return {
      tasks: model.tasks.count,
      workers: model.roster.incarnations.length,
      transitions: { ...model.transitions },
      steals: { requested: model.steals.all.length, confirmed: model.steals.confirmed },
      streams: model.streams.all.length,
      dropped: model.dropped,
      complete: model.complete,
      seconds: model.now,
      notices: [...model.notices].map(([feature, text]) =>
        feature === "source" ? text : `Not recorded: ${feature} (${text}).`,
      ),
    };
  }

  private lasted(since: number, share = 1): boolean {
    const { model } = this;
    // A dump shows one moment, so whatever is wrong in it is taken to have lasted.
    return model.imported || model.elapsed(since) >= this.settings.patience * share;
  }

  private responsive(node: Node | undefined): boolean {
    const { model } = this;
    if (!node || node.leaving() || model.stoppingAt !== undefined) return false;
    if (model.imported) return model.header.source === "dump";
    // An attached node cannot be asked how it was before, so an unbroken second must do.
    const fromStart = model.attachedAt !== undefined && node.steadySince === node.about?.time;
    return (
      model.elapsed(node.lastPulse) <= LAPSE_SECONDS && this.lasted(node.steadySince, fromStart ? 0.2 : 1)
    );
  }

  private delivered(since: number, worker: Incarnation | undefined): boolean {
    const { model } = this;
    // The parts of a dump are taken one after another, the scheduler's first.
    if (model.imported) return since <= (model.attachedAt ?? 0) - DUMP_MARGIN_SECONDS;
    if (!worker) return this.lasted(since);
    return (
      this.lasted(Math.max(since, model.listeningSince(worker))) &&
      !model.deliveries.pending(worker, since, model.now, (time) => this.lasted(time))
    );
  }

  private tick(): void {
    const { model } = this;
    const { history } = model;
    this.nextTick = model.now + TICK_SECONDS;
    const able = this.watchers.filter(({ check }) => !check.needsEveryEvent || model.gaps.length === 0);
    const ageing = able.flatMap(({ watcher }) => watcher.aged ?? []);
    for (; this.nextToAge < history.length; this.nextToAge++) {
      const row = this.nextToAge;
      const { view, kind, to } = history.edgeOf(row);
      if (view === "none" && kind !== "replica") continue;
      if (!this.lasted(history.timeOf(row))) break;
      const current = model.roster.node(history.nodeOf(row)).states.get(history.keyOf(row));
      const stands = current === row || (current === 0 ? to === "forgotten" : kind === "replica");
      if (stands) for (const aged of ageing) aged(row);
    }
    for (const { watcher } of able) watcher.tick?.();
  }
}
