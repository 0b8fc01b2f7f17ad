/** A source as a whole. */
import type { Analysis } from "../analysis/engine/analysis.ts";
import type { Model } from "../model/model.ts";
import { binsOf } from "./sampling.ts";

/** Of pauses and of gaps, only the latest are listed. */
const PERIODS_LISTED = 200;

export interface About {
  title: string;
  /** "open" is a recording with no end yet. Only a clock can tell whether it still grows. */
  state: "dump" | "log" | "ended" | "saved" | "paused" | "open";
  /** What the debugger stopped for, while the state is "paused". */
  pauseReason: string;
  /** Whether events have been dropped, damaged or left out for the size cap. */
  eventsMissing: boolean;
  showsSteals: boolean;
  producer: string;
  tasks: number;
  /** The latest time that any event has had. */
  end: number;
}

/** A time in which the cluster was paused by the debugger, or was not fully recorded. */
export interface Period {
  kind: "before-attach" | "thinned" | "paused" | "gap";
  start: number;
  end: number;
}

export interface Overview {
  start: number;
  end: number;
  /** How many tasks the scheduler has in each state, at the time asked about. */
  states: Record<string, number>;
  /** How many workers it has then. */
  workers: number;
  /** The number of events in each bin from `start` to `end`. */
  activity: number[];
  periods: Period[];
}

function stateOf(model: Model): About["state"] {
  if (!model.has("pulses")) return model.header.source === "dump" ? "dump" : "log";
  if (model.end) return "ended";
  if (model.saved) return "saved";
  return model.pauses.current ? "paused" : "open";
}

export function about({ model }: Analysis): About {
  const { title, producer } = model.header;
  const pauseReason = model.pauses.current?.reason ?? "";
  const eventsMissing = model.gaps.length + model.contact.gaps().length > 0 || model.thinnedAt !== undefined;
  return {
    title,
    state: stateOf(model),
    pauseReason,
    eventsMissing,
    showsSteals: model.has("steals"),
    producer,
    tasks: model.tasks.count,
    end: model.now,
  };
}

/** Each combination that some node ran. */
export function versions({ model }: Analysis): { distributed: string; python: string }[] {
  const found = new Map<string, { distributed: string; python: string }>();
  for (const { about: node } of model.roster.nodes) {
    const { distributed, python = "" } = node ?? {};
    if (distributed) found.set(`${distributed} ${python}`, { distributed, python });
  }
  return [...found.values()];
}

function periodsOf(model: Model): Period[] {
  const { pauses, gaps, attachedAt, thinnedAt, now } = model;
  const periods: Period[] = [];
  if (attachedAt !== undefined && model.has("pulses"))
    periods.push({ kind: "before-attach", start: model.start, end: attachedAt });
  if (thinnedAt !== undefined) periods.push({ kind: "thinned", start: thinnedAt, end: now });
  for (const { start, end = now } of pauses.all.slice(-PERIODS_LISTED))
    periods.push({ kind: "paused", start, end });
  for (const { start, end = now } of [...gaps, ...model.contact.gaps()].slice(-PERIODS_LISTED))
    periods.push({ kind: "gap", start, end });
  return periods;
}

export function overview(
  { model }: Analysis,
  { at = model.now, bins }: { at?: number; bins: number },
): Overview {
  const { timeline, now: end } = model;
  // Until the first node reports, Python is only importing.
  const start = timeline.length > 0 ? Math.min(end, model.history.timeOf(timeline.rowAt(0))) : model.start;
  const counted = binsOf({ from: start, to: end, bins }).map(({ to }, bin) =>
    bin === bins - 1 ? timeline.length : timeline.positionAt(to),
  );
  return {
    start,
    end,
    states: Object.fromEntries(timeline.stateCounts(timeline.positionAt(at))),
    workers: model.roster.incarnations.filter((worker) => worker.presentAt(at)).length,
    activity: counted.map((sofar, bin) => sofar - (counted[bin - 1] ?? 0)),
    periods: periodsOf(model),
  };
}
