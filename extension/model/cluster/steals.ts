/** Steals, from request to outcome. */
import type { EventOf } from "../../protocol/events.ts";
import type { Incarnation } from "./nodes.ts";

export interface Steal {
  id: number;
  key: number;
  request: EventOf<"steal-request">;
  outcome: EventOf<"steal-outcome"> | undefined;
  victim: Incarnation | undefined;
  thief: Incarnation | undefined;
}

export function verdictAt(steal: Steal, time = Number.POSITIVE_INFINITY): string {
  return steal.outcome && steal.outcome.time <= time ? steal.outcome.verdict : "in flight";
}

export class Steals {
  readonly all: Steal[] = [];
  readonly inFlight = new Map<string, Steal>();
  confirmed = 0;
  private readonly byEvent = new WeakMap<object, Steal>();

  requested(request: EventOf<"steal-request">, ends: Pick<Steal, "key" | "victim" | "thief">): void {
    const steal = { id: this.all.length, request, outcome: undefined, ...ends };
    this.all.push(steal);
    this.inFlight.set(`${request.node} ${request.stimulus}`, steal);
    this.byEvent.set(request, steal);
  }

  answered(outcome: EventOf<"steal-outcome">): Steal | undefined {
    if (outcome.verdict === "confirm") this.confirmed++;
    const name = `${outcome.node} ${outcome.stimulus}`;
    const steal = this.inFlight.get(name);
    if (!steal) return undefined;
    this.inFlight.delete(name);
    steal.outcome = outcome;
    this.byEvent.set(outcome, steal);
    return steal;
  }

  /** The steal that a request or an outcome belongs to. */
  of(event: object): Steal | undefined {
    return this.byEvent.get(event);
  }
}
