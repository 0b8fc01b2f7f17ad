/** Tests events and findings against a breakpoint's conditions. */

import { matcherOf } from "../../common/patterns.ts";
import type { Incarnation } from "../../model/cluster/nodes.ts";
import type { Model } from "../../model/model.ts";
import { type Event, keysOf } from "../../protocol/events.ts";
import { prefixOf } from "../../protocol/keys.ts";
import { type Analysis, type FindingData, namesWorker } from "../../query/index.ts";
import type { Conditions } from "./conditions.ts";
import { workersOf } from "./workers.ts";

/**
 * The texts that a `worker=` pattern is matched against: a name, an address, and a form that picks one incarnation,
 * as in `worker 0` or `alice #2`. Users save breakpoints, so these stay fixed however workers are displayed.
 */
function spellingsOf({ name, address, ordinal }: Incarnation): string[] {
  const first = /^\d+$/.test(name) ? `worker ${name}` : name || address;
  return [name, address, ordinal > 1 ? `${first} #${ordinal}` : first];
}

export class Matcher {
  private readonly key: (text: string) => boolean;
  private readonly prefix: (text: string) => boolean;
  private readonly worker: (text: string) => boolean;

  constructor(readonly conditions: Conditions) {
    this.key = matcherOf(conditions.key);
    this.prefix = matcherOf(conditions.prefix);
    this.worker = matcherOf(conditions.worker);
  }

  matchesEvent(model: Model, event: Event): boolean {
    const { on } = this.conditions;
    return (
      (!on || on === model.roster.node(event.node).role) &&
      this.matchesTask(model, () => keysOf(event)) &&
      this.matchesWorker(() => workersOf(model, event))
    );
  }

  matchesFinding({ model, ledger }: Analysis, finding: FindingData): boolean {
    return (
      this.matchesTask(model, () => [...ledger.keysOf(finding)].map((key) => model.keyText(key))) &&
      this.matchesWorker(() => finding.incarnations.flatMap((id) => model.roster.incarnation(id) ?? []))
    );
  }

  private matchesTask({ tasks }: Model, keys: () => string[]): boolean {
    if (this.conditions.key === undefined && this.conditions.prefix === undefined) return true;
    return keys().some(
      (key) => this.key(key) && this.prefix(tasks.prefixOf(tasks.keys.find(key) ?? 0) || prefixOf(key)),
    );
  }

  /** Finding the workers can walk a task's history, so it is done only for a condition that needs them. */
  private matchesWorker(workers: () => Incarnation[]): boolean {
    const typed = this.conditions.worker;
    return (
      typed === undefined ||
      workers().some((worker) => namesWorker(worker, typed) || spellingsOf(worker).some(this.worker))
    );
  }
}
