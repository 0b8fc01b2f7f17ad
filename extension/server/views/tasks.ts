/** The Tasks tab: counts by state, a lane for each thread, and the table of transitions. */

import {
  type Chart,
  type ChartRequest,
  type Lane,
  type Mark,
  PREFIX_COLOURS,
  type Question,
  type Table,
  type TableRow,
} from "../../protocol/queries.ts";
import * as query from "../../query/index.ts";
import { describeHappening } from "../../text/story.ts";
import { count, formatList, formatNumber, formatTime } from "../../words/format.ts";
import { breakOn } from "./breakpoints.ts";
import { type LaneContent, Layout, prefixTone, STATE_TONES, withHeading } from "./lanes.ts";
import { scopeOf, table } from "./tables.ts";

const COUNTS_HEIGHT = 64;
const THREAD_HEIGHT = 20;
/** With more threads than this, each worker starts out folded into one lane. */
const FOLD_FROM = 48;
/** Runs that are narrower than this are drawn together. */
const RUN_PIXELS = 3;
const FAILURE_PIXELS = 6;
/** A run that is wider than this shows its key. */
export const LABEL_PIXELS = 50;
const OTHERS_NAMED = 30;

/** The colour of each prefix, and the prefixes that have been drawn. */
interface Palette {
  colours: (number | undefined)[];
  drawn: Set<number>;
}

/** A worker's thread, or all of its threads if `track` is undefined. */
export interface Thread {
  worker: number;
  track: number | undefined;
}

/** What another tab adds to the threads' lanes. */
export interface Overlay {
  /** Called only for a lane that can be seen. */
  fill?(thread: Thread): Partial<Lane>;
  /** Told where the middle of each lane is. */
  placed?(thread: Thread, y: number): void;
  /** Another name for a prefix, in the legend. */
  rename?(prefix: string): string;
}

const toMicroseconds = (time: number) => Math.round(time * 1e6) / 1e6;

function failureMark(shape: "cross" | "diamond", time: number, key: string, tip: string): Mark {
  return { start: time, end: time, shape, tone: "red", tip, select: { kind: "task", key } };
}

function failedTransitionMark(event: query.EventData): Mark {
  const { time, key, text } = describeHappening(event);
  return failureMark("cross", time, key, `${key}: ${text}`);
}

function countsLane(layout: Layout, { states: named, uncounted }: query.TaskMatches): LaneContent {
  const wanted = named.filter((state) => state in STATE_TONES);
  const bins = query
    .stateSeries(layout.analysis, { ...layout.scope, ...layout.bins })
    .map((states) =>
      Object.fromEntries(
        Object.entries(states).filter(([state]) => wanted.length === 0 || wanted.includes(state)),
      ),
    );
  const most = Math.max(1, ...bins.map((states) => Object.values(states).reduce((sum, n) => sum + n, 0)));
  const areas = Object.entries(STATE_TONES)
    .filter(([state]) => bins.some((states) => state in states))
    .map(([name, tone]) => ({ name, tone, values: bins.map((states) => (states[name] ?? 0) / most) }));
  for (const [index, { name, tone }] of areas.entries())
    layout.chart.legend.push({
      label: name,
      tone,
      shape: "square",
      heading: index === 0 ? "States" : undefined,
    });
  return {
    label: "By state",
    note: `${uncounted ? "unfiltered, " : ""}up to ${formatNumber(most)}`,
    areas,
    scale: { most, unit: "count" },
  };
}

/**
 * Runs too short to see are drawn a few pixels wide all the same, but never over the next. Their height then tells
 * how much of that time they took.
 */
function drawnEnd(layout: Layout, group: query.RunGroup, next: query.RunGroup | undefined): number {
  const room = next?.track === group.track ? next.start : layout.now;
  return Math.max(group.end, Math.min(group.start + RUN_PIXELS * layout.secondsPerPixel, room));
}

/** The runs of one thread, or of all of a worker's. */
function threadLane(
  layout: Layout,
  thread: Thread,
  { colours, drawn }: Palette,
): { runs: number[]; marks: Mark[] } {
  const { analysis, chart, secondsPerPixel } = layout;
  const groups = query.runs(analysis, { ...thread, ...layout.window(RUN_PIXELS, 0) });
  const runs: number[] = [];
  for (const [index, group] of groups.entries()) {
    const { start, keyId, prefixId, seconds, track } = group;
    const end = drawnEnd(layout, group, groups[index + 1]);
    const [colour, load] = [
      colours[prefixId] ?? PREFIX_COLOURS,
      Number((seconds / (end - start) || 0).toPrecision(3)),
    ];
    drawn.add(prefixId);
    runs.push(toMicroseconds(start), toMicroseconds(end), colour, keyId, group.count, load);
    runs.push(thread.track === undefined ? track : 0);
    if (group.count === 1 && end - start > LABEL_PIXELS * secondsPerPixel)
      chart.names[keyId] = query.keyName(analysis, keyId);
  }
  const raised = query.raisedRuns(analysis, { ...thread, ...layout.window(FAILURE_PIXELS) });
  return { runs, marks: raised.map(({ key, time }) => failureMark("diamond", time, key, `${key} raised`)) };
}

function addWorker(
  layout: Layout,
  worker: query.WorkerData,
  folded: boolean,
  failures: query.EventData[],
  palette: Palette,
  overlay: Overlay,
): void {
  const { id, label, tracks } = worker;
  const split = !folded && tracks > 1;
  const life: Mark = { ...layout.lifetime(worker), shape: "bar", tone: "faint", tip: "" };
  const foldedNote = tracks > 1 ? count(tracks, "thread") : "";
  for (let index = 0; index < (split ? tracks : 1); index++) {
    const first = index === 0;
    const thread = { worker: id, track: split ? index : undefined };
    const y = layout.add(THREAD_HEIGHT, () => {
      const { runs, marks } = threadLane(layout, thread, palette);
      return {
        label: first ? label : "",
        note: split ? `thread ${index + 1}` : foldedNote,
        first,
        select: { kind: "worker", id },
        fold: first && tracks > 1 ? { id, folded } : undefined,
        runs,
        threads: split ? 1 : Math.max(1, tracks),
        marks: [life, ...marks, ...(first ? failures.map(failedTransitionMark) : [])],
        ...overlay.fill?.(thread),
      };
    });
    overlay.placed?.(thread, y);
  }
}

function prefixLegend(
  analysis: query.Analysis,
  { colours, drawn }: Palette,
  { rename = (prefix) => prefix }: Overlay,
): Chart["legend"] {
  const all = [...drawn]
    .sort((a, b) => a - b)
    .map((id) => ({ label: rename(query.prefixName(analysis, id)), id }));
  const others = all.filter(({ id }) => colours[id] === undefined).map(({ label }) => label);
  const entries = all
    .filter(({ id }) => colours[id] !== undefined)
    .map(({ id, label }) => ({ label, tone: prefixTone(colours[id]), tip: label }));
  if (others.length > 0) {
    const label = count(others.length, "other prefix", "other prefixes");
    entries.push({ label, tone: prefixTone(), tip: formatList(others, OTHERS_NAMED) });
  }
  return withHeading(
    "Runs",
    entries.map((entry) => ({ ...entry, shape: "bar" })),
  );
}

function completeLegend(
  { analysis, chart: { legend, lanes } }: Layout,
  palette: Palette,
  overlay: Overlay,
): void {
  legend.push(...prefixLegend(analysis, palette, overlay));
  for (const [shape, label] of [
    ["diamond", "raised"],
    ["cross", "failed transition"],
  ] as const) {
    if (lanes.some(({ marks }) => marks.some((mark) => mark.shape === shape)))
      legend.push({ label, tone: "red", shape });
  }
}

/** Adds a lane for each thread of the workers that the filter leaves, and their part of the legend. */
export function addThreads(layout: Layout, matches: query.TaskMatches, overlay: Overlay = {}): void {
  const { analysis, request } = layout;
  const failures = query.failedTransitions(analysis, layout.window(FAILURE_PIXELS));
  const left = new Set(matches.workers);
  const workers = query.workers(analysis).items.filter(({ id }) => left.has(id));
  const foldByDefault = workers.reduce((sum, { tracks }) => sum + tracks, 0) > FOLD_FROM;
  const palette = { colours: query.prefixColours(analysis), drawn: new Set<number>() };
  for (const worker of workers) {
    const folded = foldByDefault !== request.toggled.includes(worker.id);
    addWorker(layout, worker, folded, failures.workers[worker.id] ?? [], palette, overlay);
  }
  completeLegend(layout, palette, overlay);
}

export function tasksChart(analysis: query.Analysis, request: ChartRequest): Chart {
  const layout = new Layout(analysis, request, []);
  const matches = query.taskMatches(analysis, request.filter);
  if (!matches.submitted)
    return layout.finish("No task has been submitted. Each run will show here, on its worker's thread.");
  if (!matches.any) return layout.finish("No task matches the filter.");
  const failures = query.failedTransitions(analysis, layout.window(FAILURE_PIXELS));
  layout.add(COUNTS_HEIGHT, () => ({
    ...countsLane(layout, matches),
    marks: failures.scheduler.map(failedTransitionMark),
  }));
  addThreads(layout, matches);
  return layout.finish("");
}

const COLUMNS: Table["columns"] = [
  { name: "Time", width: 9, numeric: true },
  { name: "Where", width: 13, minor: 1 },
  { name: "Key", width: 28 },
  { name: "What happened", width: 34 },
  { name: "Stimulus", width: 24, minor: 2 },
];

function rowOf(event: query.EventData): TableRow {
  const { row } = event;
  const { time, where, key, text, stimulus, failed, kind, from, to, role } = describeHappening(event);
  const breakpoint = kind === "transition" ? breakOn.transition(from, to, key, role) : undefined;
  const select = key ? ({ kind: "task", key } as const) : ({ kind: "row", id: row } as const);
  return { cells: [formatTime(time), where, key, text, stimulus], time, failed, select, row, breakpoint };
}

export function tasksTable(analysis: query.Analysis, question: Question<"table">): Table {
  const { filter, cursor, count: rows } = question;
  const counts = query.eventCounts(analysis, scopeOf(question));
  // A recording ends with many events about closing, and people look for the last transitions.
  const atEnd = cursor === null && counts.throughLastTask > 0 ? counts.throughLastTask - rows : null;
  return table(COLUMNS, counts, { first: question.first ?? atEnd, count: rows }, (page) =>
    query.events(analysis, { filter, ...page }).items.map(rowOf),
  );
}
