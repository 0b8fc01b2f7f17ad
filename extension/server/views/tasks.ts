/** The Tasks tab: counts by state, a lane for each thread, and the table of transitions. */

import {
  type Chart,
  type ChartRequest,
  type Mark,
  PREFIX_COLOURS,
  type Question,
  type Table,
  type TableRow,
} from "../../protocol/queries.ts";
import * as query from "../../query/index.ts";
import { describeHappening } from "../../text/story.ts";
import { count, formatTime } from "../../words/format.ts";
import { breakOn } from "./breakpoints.ts";
import { type LaneContent, Layout, STATE_TONES } from "./lanes.ts";
import { scopeOf, table } from "./tables.ts";

const COUNTS_HEIGHT = 64;
const THREAD_HEIGHT = 20;
/** With more threads than this, each worker starts out folded into one lane. */
const FOLD_FROM = 48;
/** Runs that are narrower than this are drawn together. */
const RUN_PIXELS = 3;
const FAILURE_PIXELS = 6;
/** A run that is wider than this shows its key. */
const LABEL_PIXELS = 50;
const PREFIXES_IN_LEGEND = 12;

const colourOf = (prefixId: number) => (prefixId + PREFIX_COLOURS - 1) % PREFIX_COLOURS;
const toMicroseconds = (time: number) => Math.round(time * 1e6) / 1e6;

function failureMark(shape: "cross" | "diamond", time: number, key: string, tip: string): Mark {
  return { start: time, end: time, shape, tone: "red", tip, select: { kind: "task", key } };
}

function failedTransitionMark(event: query.EventData): Mark {
  const { time, key, text } = describeHappening(event);
  return failureMark("cross", time, key, `${key}: ${text}`);
}

function countsLane(layout: Layout): LaneContent {
  const bins = query.stateSeries(layout.analysis, { ...layout.scope, ...layout.bins });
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
    label: "Tasks by state",
    note: `up to ${most.toLocaleString("en-US")}`,
    areas,
    scale: { most, unit: "count" },
  };
}

/** The runs of one thread, or of all of a worker's. Their prefixes are added to `prefixes`. */
function threadLane(
  layout: Layout,
  thread: { worker: number; track: number | undefined },
  prefixes: Set<number>,
): { runs: number[]; marks: Mark[] } {
  const { analysis, chart, secondsPerPixel } = layout;
  const runs: number[] = [];
  for (const group of query.runs(analysis, { ...thread, ...layout.window(RUN_PIXELS, 0) })) {
    const { start, end, keyId, prefixId } = group;
    prefixes.add(prefixId);
    runs.push(toMicroseconds(start), toMicroseconds(end), colourOf(prefixId), keyId, group.count);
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
  prefixes: Set<number>,
): void {
  const { id, label, tracks } = worker;
  const split = !folded && tracks > 1;
  const life: Mark = { ...layout.lifetime(worker), shape: "bar", tone: "faint", tip: "" };
  const foldedNote = tracks > 1 ? count(tracks, "thread") : "";
  for (let index = 0; index < (split ? tracks : 1); index++) {
    const first = index === 0;
    layout.add(THREAD_HEIGHT, () => {
      const { runs, marks } = threadLane(layout, { worker: id, track: split ? index : undefined }, prefixes);
      return {
        label: first ? label : "",
        note: split ? `thread ${index + 1}` : foldedNote,
        first,
        select: { kind: "worker", id },
        fold: first && tracks > 1 ? { id, folded } : undefined,
        runs,
        marks: [life, ...marks, ...(first ? failures.map(failedTransitionMark) : [])],
      };
    });
  }
}

function completeLegend({ analysis, chart: { legend, lanes } }: Layout, prefixes: Set<number>): void {
  const shown = [...prefixes].sort((a, b) => a - b).slice(0, PREFIXES_IN_LEGEND);
  for (const [index, prefix] of shown.entries()) {
    legend.push({
      label: query.prefixName(analysis, prefix),
      tone: `prefix-${colourOf(prefix)}`,
      shape: "bar",
      heading: index === 0 ? "Runs" : undefined,
    });
  }
  for (const [shape, label] of [
    ["diamond", "raised"],
    ["cross", "failed transition"],
  ] as const) {
    if (lanes.some(({ marks }) => marks.some((mark) => mark.shape === shape)))
      legend.push({ label, tone: "red", shape });
  }
}

export function tasksChart(analysis: query.Analysis, request: ChartRequest): Chart {
  const layout = new Layout(analysis, request, []);
  const { any, byKey } = query.taskMatches(analysis, request.filter);
  if (!any) {
    return layout.finish(
      byKey
        ? "No task matches the filter."
        : "No task has been submitted. Each run will show here, on its worker's thread.",
    );
  }
  const failures = query.failedTransitions(analysis, layout.window(FAILURE_PIXELS));
  layout.add(COUNTS_HEIGHT, () => ({
    ...countsLane(layout),
    marks: failures.scheduler.map(failedTransitionMark),
  }));
  const workers = query.workers(analysis, layout.scope).items;
  const foldByDefault = workers.reduce((sum, { tracks }) => sum + tracks, 0) > FOLD_FROM;
  const prefixes = new Set<number>();
  for (const worker of workers) {
    const folded = foldByDefault !== request.toggled.includes(worker.id);
    addWorker(layout, worker, folded, failures.workers[worker.id] ?? [], prefixes);
  }
  completeLegend(layout, prefixes);
  return layout.finish("");
}

const COLUMNS: Table["columns"] = [
  { name: "Time", width: 10, numeric: true },
  { name: "Where", width: 15 },
  { name: "Key", width: 26 },
  { name: "What happened", width: 32 },
  { name: "Stimulus", width: 24, minor: true },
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
