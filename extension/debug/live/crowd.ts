/** Keeps a line that many tasks reach from flooding the user. They wait their turn, or are let go. */
import type { Source } from "../../protocol/findings.ts";
import { formatSource } from "../../words/format.ts";
import type { Problems } from "./problems.ts";
import type { Stop } from "./threads.ts";

/** Failures are worth comparing side by side. At a breakpoint, a second thread would only get in the way of steps. */
const SHOWN_AT_ONCE = { failures: 4, breakpoints: 1 };

export const LET_GO = "Dask: Let the Other Tasks Go";

const nameOf = ({ reason, place }: Stop) => `${reason === "exception"} ${place?.line} ${place?.file}`;
const together = (a: Stop, b: Stop) => a.place !== undefined && nameOf(a) === nameOf(b);

export class Crowd {
  /** Oldest first. */
  waiting: Stop[] = [];
  /** The stops whose lines no longer stop anything. */
  private dismissed: Stop[] = [];

  constructor(private readonly problems: Problems) {}

  isDismissed(stop: Stop): boolean {
    return this.dismissed.some((other) => together(other, stop));
  }

  /** Keeps a stop for later if enough are `shown` at its line. Tells whether it did. */
  keeps(stop: Stop, shown: Stop[]): boolean {
    if (!stop.place || hasRoom(stop, shown)) return false;
    this.waiting.push(stop);
    this.problems.print(
      `More tasks wait at ${formatSource(stop.place)}. Continue shows the next one. To pass them all, run ${LET_GO}.`,
    );
    return true;
  }

  /** Takes the oldest stop that can be shown beside these. */
  next(shown: Stop[]): Stop | undefined {
    const stop = this.waiting.find((each) => hasRoom(each, shown));
    return this.take((each) => each === stop)[0];
  }

  take(wanted: (stop: Stop) => boolean): Stop[] {
    const taken = this.waiting.filter(wanted);
    this.waiting = this.waiting.filter((stop) => !taken.includes(stop));
    return taken;
  }

  /** Stops no more at the lines of these stops. Gives the lines. */
  dismiss(stops: Stop[]): Source[] {
    const placed = stops.filter(({ place }) => place);
    if (placed.length === 0) throw new Error("No task is stopped at a breakpoint or an error.");
    this.dismissed.push(
      ...placed.map(({ reason, place, description }) => ({
        reason,
        place,
        description,
        node: 0,
        key: "",
        frames: [],
      })),
    );
    return placed.flatMap(({ place }) => place ?? []);
  }

  /** Lets lines stop tasks again. */
  readmit(wanted: (stop: Stop) => boolean): void {
    this.dismissed = this.dismissed.filter((stop) => !wanted(stop));
  }
}

function hasRoom(stop: Stop, shown: Stop[]): boolean {
  const most = stop.reason === "exception" ? SHOWN_AT_ONCE.failures : SHOWN_AT_ONCE.breakpoints;
  return shown.filter((other) => together(other, stop)).length < most;
}

/** Picks the stops at source breakpoints of a file that are not among its `lines`. Only those stops have no description. */
export function atRemovedBreakpoint(path: string, lines: number[]): (stop: Stop) => boolean {
  return ({ place, description }) =>
    description === "" && place?.file === path && !lines.includes(place.line);
}
