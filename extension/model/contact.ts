/** The times in which an attached cluster could not be heard. Its silence then is ours, and is no evidence. */
import { firstIndex } from "../common/search.ts";
import type { EventOf } from "../protocol/events.ts";
import type { Node } from "./cluster/nodes.ts";

type State = EventOf<"contact">["state"];
type Return = Extract<State, "resumed" | "reattached" | "replaced">;

/** After an outage, the collector takes this long to read what was kept, and to see which nodes have gone. */
const SETTLE_SECONDS = 2.5;
/** A scheduler that sent this many pulses during a silence was running, so the route was at fault. */
const PULSES_OF_A_FROZEN_ROUTE = 6;

export interface Outage {
  start: number;
  end: number | undefined;
  /** The most that became known of it. */
  cause: Exclude<State, Return>;
  /** The first error that a connection failed with, if any did. */
  error: string;
  sequel: Return | undefined;
}

export class Contact {
  readonly outages: Outage[] = [];
  /** The nodes that were first heard before this time are no longer watched. */
  cutAt = Number.NEGATIVE_INFINITY;
  private settledAt = Number.NEGATIVE_INFINITY;

  constructor(private readonly schedulers: readonly Node[]) {}

  get current(): Outage | undefined {
    const last = this.outages.at(-1);
    return last?.end === undefined ? last : undefined;
  }

  /** Whether the cluster went on during some outage, and its events of that time never came. */
  get lostEvents(): boolean {
    return this.outages.some(({ sequel }) => sequel === "reattached" || sequel === "replaced");
  }

  changed({ state, time, seconds, text }: EventOf<"contact">): void {
    const since = time - seconds;
    const outage: Outage = this.current ?? {
      start: since,
      end: undefined,
      cause: "silent",
      error: "",
      sequel: undefined,
    };
    if (!this.current) this.outages.push(outage);
    outage.error ||= text;
    if (state === "resumed" || state === "reattached" || state === "replaced") {
      outage.end = since;
      outage.sequel = state;
    } else outage.cause = state;
    const goesOn = state === "silent" || state === "stalled" || state === "broken";
    this.settledAt = goesOn ? Number.POSITIVE_INFINITY : time + SETTLE_SECONDS;
    if (!goesOn && state !== "resumed") this.cutAt = time;
  }

  /** The recording has ended, so nothing more is on its way. */
  finish(): void {
    if (Number.isFinite(this.settledAt)) this.settledAt = Number.NEGATIVE_INFINITY;
  }

  /** The time up to which the cluster has been heard. */
  heardUntil(now: number): number {
    return now < this.settledAt ? Math.min(now, this.outages.at(-1)?.start ?? now) : now;
  }

  /** The outages that are gaps in the recording: all but a scheduler's orderly end, and its own stalls. */
  gaps(): Outage[] {
    return this.outages.filter((outage) => {
      const { cause, sequel, error } = outage;
      if (cause === "closed") return sequel !== undefined;
      return sequel !== "resumed" || error !== "" || this.pulsesDuring(outage) >= PULSES_OF_A_FROZEN_ROUTE;
    });
  }

  private pulsesDuring({ start, end = start }: Outage): number {
    const { times } = this.schedulers.findLast(({ about }) => (about?.time ?? 0) <= start)?.memory ?? {};
    const before = (time: number) => (times ? firstIndex(times.length, (i) => times.get(i) > time) : 0);
    return before(end) - before(start);
  }
}
