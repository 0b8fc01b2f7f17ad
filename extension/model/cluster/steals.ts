/** Steals, from request to outcome. A night can have a million, so they are kept in columns. */
import type { Event, EventOf } from "../../protocol/events.ts";
import { integers, reals } from "../store/columns.ts";
import { Interner } from "../store/hashing.ts";
import type { History } from "../store/history.ts";
import type { Incarnation, Roster } from "./nodes.ts";

export interface Steal {
  id: number;
  key: number;
  request: EventOf<"steal-request">;
  outcome: EventOf<"steal-outcome"> | undefined;
  victim: Incarnation | undefined;
  thief: Incarnation | undefined;
}

const IN_FLIGHT = "in flight";

export function verdictAt(steal: Steal, time = Number.POSITIVE_INFINITY): string {
  return steal.outcome && steal.outcome.time <= time ? steal.outcome.verdict : IN_FLIGHT;
}

const nameOf = ({ node, stimulus }: EventOf<"steal-request" | "steal-outcome">) => `${node} ${stimulus}`;

export class Steals {
  readonly inFlight = new Map<string, Steal>();
  confirmed = 0;
  readonly verdicts = new Interner();

  // By id, from 0.
  readonly key = integers();
  /** The ids of incarnations, or 0. */
  readonly victim = integers();
  readonly thief = integers();
  readonly requestedAt = reals();
  /** Infinity while it is in flight. */
  readonly answeredAt = reals();
  readonly verdict = integers();
  /** Where its two events are among the history's notes. It is -1 for no outcome. */
  private readonly notes = { request: integers(), outcome: integers() };
  /** These chain the steals of each key. They have one more than an id, so that 0 is none. */
  private readonly previous = integers();
  private readonly lastOfKey = integers();

  constructor(
    private readonly history: History,
    private readonly roster: Roster,
    private readonly keys: Interner,
  ) {}

  get length(): number {
    return this.key.length;
  }

  /** The event must be the history's next note. */
  requested(request: EventOf<"steal-request">, key: number): void {
    const [victim, thief] = [this.roster.of(request, request.victim), this.roster.of(request, request.thief)];
    const id = this.key.push(key);
    this.victim.push(victim?.id ?? 0);
    this.thief.push(thief?.id ?? 0);
    this.requestedAt.push(request.time);
    this.answeredAt.push(Number.POSITIVE_INFINITY);
    this.verdict.push(this.verdicts.id(IN_FLIGHT));
    this.notes.request.push(this.history.notes.length);
    this.notes.outcome.push(-1);
    this.previous.push(this.lastOfKey.get(key));
    this.lastOfKey.set(key, id + 1);
    this.inFlight.set(nameOf(request), { id, key, request, outcome: undefined, victim, thief });
  }

  /** Likewise. Gives the thief. */
  answered(outcome: EventOf<"steal-outcome">): Incarnation | undefined {
    if (outcome.verdict === "confirm") this.confirmed++;
    const name = nameOf(outcome);
    const steal = this.inFlight.get(name);
    if (!steal) return undefined;
    this.inFlight.delete(name);
    this.answeredAt.set(steal.id, outcome.time);
    this.verdict.set(steal.id, this.verdicts.id(outcome.verdict));
    this.notes.outcome.set(steal.id, this.history.notes.length);
    return steal.thief;
  }

  get(id: number): Steal {
    const { notes } = this.history;
    const outcome = this.notes.outcome.get(id);
    return {
      id,
      key: this.key.get(id),
      request: notes.get(this.notes.request.get(id)) as Steal["request"],
      outcome: outcome < 0 ? undefined : (notes.get(outcome) as Steal["outcome"]),
      victim: this.roster.incarnation(this.victim.get(id)),
      thief: this.roster.incarnation(this.thief.get(id)),
    };
  }

  /** Those whose ids are wanted, in the order of their requests. */
  *all(wanted: (id: number) => boolean = () => true): Generator<Steal> {
    for (let id = 0; id < this.length; id++) if (wanted(id)) yield this.get(id);
  }

  /** The steal that a request or an outcome belongs to. */
  of(event: Event): Steal | undefined {
    if (event.type !== "steal-request" && event.type !== "steal-outcome") return undefined;
    const times = event.type === "steal-request" ? this.requestedAt : this.answeredAt;
    const last = this.lastOfKey.get(this.keys.find(event.key) ?? 0);
    for (let id = last - 1; id >= 0; id = this.previous.get(id) - 1) {
      const steal = times.get(id) === event.time ? this.get(id) : undefined;
      if (steal?.request.stimulus === event.stimulus && steal.request.node === event.node) return steal;
    }
    return undefined;
  }
}
