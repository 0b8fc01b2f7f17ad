/** A model with the checks running on it. The same events always give the same findings. */

import { Model } from "../../model/model.ts";
import type { Event, Header } from "../../protocol/events.ts";
import {
  type CheckFailure,
  type CheckSettings,
  DEFAULT_CHECK_SETTINGS,
  type SummaryData,
} from "../../protocol/findings.ts";
import { isLack } from "../../protocol/outcome.ts";
import { outcomeOf } from "../explain/outcome.ts";
import { unseenIn } from "../explain/unseen.ts";
import { bestPlace } from "../facts/names.ts";
import { CHECKS } from "../registry.ts";
import type { Check } from "./check.ts";
import { type FindingData, Ledger } from "./ledger.ts";
import { Runner } from "./runner.ts";
import { timingOf } from "./timing.ts";

const TICK_SECONDS = 0.5;

/** Keeps answers between readings of a source that no longer changes. */
export interface Answers {
  recall<T>(name: string, question: string, make: () => T): T;
}

export class Analysis {
  answers: Answers | undefined;
  readonly ledger: Ledger;
  private readonly runner: Runner;
  private nextTick = Number.NEGATIVE_INFINITY;

  constructor(
    { patience, levels }: CheckSettings = DEFAULT_CHECK_SETTINGS,
    checks: readonly Check[] = CHECKS,
    readonly model = new Model(),
  ) {
    this.ledger = new Ledger(model, levels);
    const chosen = checks.filter(({ id }) => levels[id] !== "off");
    this.runner = new Runner(model, timingOf(model, patience), chosen, this.ledger);
  }

  header(header: Header): void {
    this.model.begin(header);
    this.runner.chooseListeners();
  }

  events(events: Event[]): void {
    const { model, runner } = this;
    // A source without pulses has no steady clock, and is judged once it has all been read.
    const steady = model.has("pulses");
    for (const event of events) {
      if (!model.apply(event)) continue;
      runner.hear(event);
      if ((steady && model.now >= this.nextTick && model.now >= model.blindUntil) || event.type === "end") {
        this.nextTick = model.now + TICK_SECONDS;
        runner.tick();
      }
    }
  }

  damaged(): void {
    this.model.lose();
  }

  findings(): FindingData[] {
    return this.ledger.findings();
  }

  failedChecks(): CheckFailure[] {
    return [...this.runner.failures.values()];
  }

  summary(): SummaryData {
    const { model } = this;
    const { uncaught } = model.failures;
    const unseen = unseenIn(model);
    return {
      ...outcomeOf(this),
      exitCode: model.end?.exitCode ?? null,
      uncaught: uncaught && { error: uncaught.error, place: bestPlace(uncaught.frames) },
      unseen,
      tasks: model.tasks.count,
      workers: model.roster.incarnations.length,
      transitions: { ...model.transitions },
      steals: {
        requested: model.steals.length,
        confirmed: model.steals.confirmed,
        ...(!model.has("steals") && { unknown: true }),
      },
      streams: model.streams.all.length,
      dropped: model.dropped,
      complete: !unseen.some(isLack),
      seconds: model.now,
      failedChecks: this.failedChecks(),
    };
  }
}
