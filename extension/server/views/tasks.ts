/** The Tasks tab: counts by state, a lane for each thread, the state machines and the transitions. */
import { getOrAdd } from "../../common/maps.ts";
import type { Node } from "../../model/cluster/nodes.ts";
import type { Track } from "../../model/cluster/runs.ts";
import {
  type Chart,
  type ChartRequest,
  type Lane,
  type Machine,
  type Mark,
  PREFIX_COLOURS,
  type Table,
  type TableRow,
} from "../../protocol/queries.ts";
import { entryOf } from "../../text/story.ts";
import { count, formatTime } from "../../words/format.ts";
import { grouped, Layout, lifetime, STATE_TONES } from "./lanes.ts";
import type { Lens } from "./lens.ts";

const COUNTS_HEIGHT = 64;
const THREAD_HEIGHT = 20;
/** With more threads than this, each worker starts out folded into one lane. */
const FOLD_FROM = 48;
/** Runs that are narrower than this are drawn together. */
const RUN_PIXELS = 3;
const LABEL_PIXELS = 50;
/** A filter looks at no more than this many runs for each cluster of runs. */
const SEARCH_RUNS = 4096;

function countsLane(layout: Layout, { timeline }: Lens): Pick<Lane, "label"> & Partial<Lane> {
  const bins = layout
    .binEnds()
    .map((time) =>
      time > layout.model.now + 3 * layout.secondsPerPixel
        ? new Map()
        : timeline.stateCounts(timeline.positionAt(time)),
    );
  const most = Math.max(1, ...bins.map((states) => [...states.values()].reduce((sum, n) => sum + n, 0)));
  const areas = Object.entries(STATE_TONES)
    .filter(([state]) => bins.some((states) => states.has(state)))
    .map(([name, tone]) => ({ name, tone, values: bins.map((states) => (states.get(name) ?? 0) / most) }));
  layout.chart.legend.push(
    ...areas.map(({ name, tone }, index) => ({
      label: name,
      tone,
      shape: "square" as const,
      heading: index === 0 ? "States" : undefined,
    })),
  );
  return {
    label: "Tasks by state",
    note: `up to ${most.toLocaleString("en-US")}`,
    areas,
    scale: { most, unit: "count" },
  };
}

/** Work follows pixels: a binary search steps over the runs that one cluster stands for. */
function runsOf(
  layout: Layout,
  { filter, model }: Lens,
  track: Track,
  prefixes: Set<number>,
  runs: number[],
): void {
  const { from, to } = layout.request;
  const narrow = RUN_PIXELS * layout.secondsPerPixel;
  for (
    let index = track.indexAfter(from - 1e-9);
    index < track.key.length && track.start.get(index) <= to;
  ) {
    const next = Math.max(index + 1, track.indexAfter(track.start.get(index) + narrow, index));
    let first = index;
    while (first < Math.min(next, index + SEARCH_RUNS) && !filter.key(track.key.get(first))) first++;
    const last = filter.namesKeys ? first : next - 1;
    index = next;
    const key = track.key.get(first);
    if (first === next || !filter.key(key)) continue;
    const [start, end] = [track.start.get(first), Math.min(model.now, track.end.get(last))];
    const prefix = model.tasks.prefixId(key);
    prefixes.add(prefix);
    runs.push(
      Math.round(start * 1e6) / 1e6,
      Math.round(end * 1e6) / 1e6,
      (prefix + PREFIX_COLOURS - 1) % PREFIX_COLOURS,
      key,
      last - first + 1,
    );
    if (first === last && end - start > LABEL_PIXELS * layout.secondsPerPixel)
      layout.chart.names[key] = model.keyText(key);
  }
}

/** One mark for each few pixels, so that a single failure shows at any zoom and a million cost no more. */
function thinned<T>(layout: Layout, items: T[], timeOf: (item: T) => number): T[] {
  const taken = new Set<number>();
  return items.filter((item) => {
    const bin = Math.floor(timeOf(item) / layout.secondsPerPixel / 6);
    return layout.shows(timeOf(item), timeOf(item)) && !taken.has(bin) && taken.add(bin);
  });
}

function raised(layout: Layout, { model, filter }: Lens, track: Track): Mark[] {
  return thinned(
    layout,
    track.failed.filter((run) => filter.key(track.key.get(run))),
    (run) => track.end.get(run),
  ).map((run) => {
    const [key, time] = [model.keyText(track.key.get(run)), track.end.get(run)];
    return {
      start: time,
      end: time,
      shape: "diamond",
      tone: "red",
      tip: `${key} raised`,
      select: { kind: "task", key },
    };
  });
}

export function tasksChart(lens: Lens, wholeTasks: Lens, request: ChartRequest): Chart {
  const { model, filter } = lens;
  const { history } = model;
  const layout = new Layout(model, request, []);
  if (wholeTasks.timeline.length === 0 || model.tasks.count === 0) {
    return layout.finish(
      filter.namesKeys
        ? "No task matches the filter."
        : "No task has been submitted. Each run will show here, on its worker's thread.",
    );
  }
  const failures = new Map<number, number[]>();
  for (const row of model.failedRows)
    if (filter.key(history.keyOf(row))) getOrAdd(failures, history.nodeOf(row), () => []).push(row);
  const failedOn = (nodes: Node[]): Mark[] =>
    thinned(
      layout,
      nodes.flatMap(({ id }) => failures.get(id) ?? []),
      (row) => history.timeOf(row),
    ).map((row) => {
      const { time, key, text } = entryOf(model, row);
      return {
        start: time,
        end: time,
        shape: "cross",
        tone: "red",
        tip: `${key}: ${text}`,
        select: { kind: "task", key },
      };
    });

  layout.add(COUNTS_HEIGHT, () => ({
    ...countsLane(layout, wholeTasks),
    marks: failedOn(model.roster.schedulers),
  }));
  const workers = grouped(model.roster.incarnations)
    .flat()
    .filter((worker) => filter.workers(worker));
  const foldByDefault =
    workers.reduce((sum, { node }) => sum + (node?.runs.tracks.length ?? 0), 0) > FOLD_FROM;
  const prefixes = new Set<number>();
  for (const worker of workers) {
    const own = worker.node?.incarnation === worker ? worker.node : undefined;
    const tracks = own?.runs.tracks ?? [];
    const folded = foldByDefault !== request.toggled.includes(worker.id);
    const rows = folded || tracks.length < 2 ? [tracks] : tracks.map((track) => [track]);
    rows.forEach((shown, index) => {
      layout.add(THREAD_HEIGHT, () => {
        const runs: number[] = [];
        for (const track of shown) runsOf(layout, lens, track, prefixes, runs);
        const life: Mark = { ...lifetime(model, worker), shape: "bar", tone: "faint", tip: "" };
        const marks = [
          life,
          ...shown.flatMap((track) => raised(layout, lens, track)),
          ...(own && index === 0 ? failedOn([own]) : []),
        ];
        const fold = index === 0 && tracks.length > 1 ? { id: worker.id, folded } : undefined;
        const note =
          rows.length > 1 ? `thread ${index + 1}` : tracks.length > 1 ? count(tracks.length, "thread") : "";
        return {
          label: index === 0 ? worker.label : "",
          note,
          first: index === 0,
          select: { kind: "worker", id: worker.id },
          fold,
          runs,
          marks,
        };
      });
    });
  }
  const { legend, lanes } = layout.chart;
  for (const [index, prefix] of [...prefixes]
    .sort((a, b) => a - b)
    .slice(0, 12)
    .entries()) {
    legend.push({
      label: model.tasks.prefixes.text(prefix),
      tone: `prefix-${(prefix + PREFIX_COLOURS - 1) % PREFIX_COLOURS}`,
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
  return layout.finish("");
}

export function machines(lens: Lens, wholeTasks: Lens, cursor: number): Machine[] {
  const counts = lens.timeline.edgeCounts(lens.timeline.positionAt(cursor));
  return (["scheduler", "worker"] as const).map((side) => ({
    side,
    states: Object.fromEntries(wholeTasks.timeline.stateCounts(wholeTasks.timeline.positionAt(cursor), side)),
    edges: lens.model.history.edges
      .filter(({ id, kind }) => (kind === side || kind === `failed-${side}`) && (counts[id] ?? 0) > 0)
      .map(({ id, kind, from, to }) => ({ from, to, count: counts[id] ?? 0, failed: kind !== side })),
  }));
}

export function keyClause(key: string): string {
  return `key=${/^\(.*\)$|^[\w.:/-]+$/.test(key) ? key : JSON.stringify(key)}`;
}

export const TRANSITION_COLUMNS: Table["columns"] = [
  { name: "Time", width: 10, numeric: true },
  { name: "Where", width: 15 },
  { name: "Key", width: 26 },
  { name: "What happened", width: 32 },
  { name: "Stimulus", width: 24, minor: true },
];

export function transitionRow({ model, timeline }: Lens, position: number): TableRow {
  const row = timeline.rowAt(position);
  const { time, where, key, text, stimulus, failed, kind, from, to, role } = entryOf(model, row);
  const breakpoint =
    kind === "transition"
      ? `${from} -> ${to} ${keyClause(key)} on=${role === "worker" ? "workers" : role}`
      : undefined;
  const select = key ? ({ kind: "task", key } as const) : ({ kind: "row", id: row } as const);
  return { cells: [formatTime(time), where, key, text, stimulus], time, failed, select, row, breakpoint };
}
