/** The Time tab's chart: what the threads did, the critical path, and that path on the threads' own lanes. */
import { ALL_USES, DELAYS } from "../../protocol/profile.ts";
import {
  type Arrow,
  type Chart,
  type ChartRequest,
  type Mark,
  PREFIX_COLOURS,
} from "../../protocol/queries.ts";
import * as query from "../../query/index.ts";
import { formatDuration, formatNumber } from "../../words/format.ts";
import { DELAY_NAMES, USE_NAMES } from "../../words/profile.ts";
import { type LaneContent, Layout, share, withHeading } from "./lanes.ts";
import { prefixLabel } from "./profile.ts";
import { addThreads, LABEL_PIXELS, type Thread } from "./tasks.ts";

const [USE_HEIGHT, PATH_HEIGHT] = [84, 24];
/** The path is drawn in pieces of at least this width. */
const PIECE_PIXELS = 2;
/** Arrows between narrower runs would hide them. */
const ARROW_PIXELS = 14;
/** Thread use is averaged over this many pixels. Less would be noise where tasks are short. */
const USE_PIXELS = 6;
/** A use or a delay with a smaller share of what is in view is named only by its tooltip. */
const LEGEND_SHARE = 0.02;

function useLane(layout: Layout, profile: query.Profiled): LaneContent {
  const { from, to, pixels } = layout.request;
  const intervals = query.binsOf({ from, to, bins: Math.ceil(pixels / USE_PIXELS) });
  const bins = intervals.map((bin) => query.usesBetween(profile, bin));
  const width = (to - from) / bins.length;
  const totals = bins.map((uses) => ALL_USES.reduce((sum, use) => sum + uses[use], 0));
  const [most, whole] = [Math.max(...totals), totals.reduce((sum, each) => sum + each, 0)];
  const areas = ALL_USES.map((use) => ({
    name: USE_NAMES[use],
    tone: `use-${use}` as const,
    values: bins.map((uses) => share(uses[use], most)),
    isNamed: bins.reduce((sum, uses) => sum + uses[use], 0) > LEGEND_SHARE * whole,
  }));
  const named = areas.filter(({ isNamed }) => isNamed);
  layout.chart.legend.push(
    ...withHeading(
      "Threads",
      named.map(({ name, tone }) => ({ label: name, tone, shape: "square" })),
    ),
  );
  return {
    label: "Thread use",
    note: `${layout.request.filter ? "unfiltered, " : ""}up to ${formatNumber(Math.round(most / width))}`,
    areas: areas.filter(({ values }) => values.some(Boolean)).map(({ isNamed: _, ...area }) => area),
    namesAreas: true,
    scale: { most: most / width, unit: "threads" },
  };
}

/** In the form of `Lane.runs`. */
function runsOf(layout: Layout, spans: query.PathSpan[], keepsTracks: boolean): number[] {
  const colours = query.prefixColours(layout.analysis);
  return spans.flatMap(({ start, end, seconds, keyId, prefixId, track }) => {
    if (end - start > LABEL_PIXELS * layout.secondsPerPixel)
      layout.chart.names[keyId] = query.keyName(layout.analysis, keyId);
    return [
      start,
      end,
      colours[prefixId] ?? PREFIX_COLOURS,
      keyId,
      1,
      seconds / (end - start),
      keepsTracks ? track : 0,
    ];
  });
}

function delayMarks({ analysis }: Layout, spans: query.PathSpan[]): Mark[] {
  return spans.flatMap(({ start, end, seconds, delay, keyId }): Mark[] => {
    if (!delay) return [];
    const [label, key] = [DELAY_NAMES[delay], query.keyName(analysis, keyId)];
    const tip = `${label}: ${formatDuration(seconds)} before ${key}`;
    return [{ start, end, shape: "band", tone: `delay-${delay}`, label, tip, select: { kind: "task", key } }];
  });
}

/** From each run on the path to the next, where that is on another lane. */
function arrowsOf(layout: Layout, runs: query.PathSpan[], yOf: (run: query.PathSpan) => number | undefined) {
  const isWide = ({ start, end }: query.PathSpan) => end - start >= ARROW_PIXELS * layout.secondsPerPixel;
  return runs.flatMap((run, index): Arrow[] => {
    const before = runs[index - 1];
    if (before?.step !== run.step - 1 || !isWide(before) || !isWide(run)) return [];
    const [fromY, toY] = [yOf(before), yOf(run)];
    if (fromY === undefined || toY === undefined || fromY === toY) return [];
    const key = query.keyName(layout.analysis, run.keyId);
    const look = { tone: "foreground", dashed: false, count: 1 } as const;
    const tip = `The critical path goes on with ${key}`;
    return [{ start: before.end, end: run.start, fromY, toY, ...look, tip, select: { kind: "task", key } }];
  });
}

function delayLegend(spans: query.PathSpan[]): Chart["legend"] {
  const length = (some: query.PathSpan[]) => some.reduce((sum, { start, end }) => sum + end - start, 0);
  const least = LEGEND_SHARE * length(spans);
  const drawn = DELAYS.filter((delay) => length(spans.filter((span) => span.delay === delay)) > least);
  return withHeading(
    "Delays",
    drawn.map((delay) => ({ label: DELAY_NAMES[delay], tone: `delay-${delay}`, shape: "band" })),
  );
}

export function timeChart(profile: query.Profiled, request: ChartRequest): Chart {
  const { analysis } = profile;
  const layout = new Layout(analysis, request, []);
  const matches = query.taskMatches(analysis, request.filter);
  if (profile.data.criticalPath.length === 0) return layout.finish("No task was seen to run.");
  if (!matches.any) return layout.finish("No task matches the filter.");
  const spans = query.pathSpans(profile, layout.window(PIECE_PIXELS, 0));
  const runs = spans.filter(({ delay }) => !delay);
  // Its legend stays when the lane is scrolled out of view.
  const uses = useLane(layout, profile);
  layout.add(USE_HEIGHT, () => uses);
  layout.add(PATH_HEIGHT, () => ({
    label: "Critical path",
    note: request.filter ? "unfiltered" : "",
    critical: runsOf(layout, runs, false),
    marks: delayMarks(layout, spans),
  }));
  const wanted = query.keyTester(analysis, request.filter);
  const shown = runs.filter(({ keyId }) => wanted(keyId));
  const isOn = (run: query.PathSpan, { worker, track = run.track }: Thread) =>
    run.worker === worker && run.track === track;
  const middles = new Map<string, number>();
  addThreads(layout, matches, {
    fill(thread) {
      const own = shown.filter((run) => isOn(run, thread));
      return { critical: runsOf(layout, own, thread.track === undefined) };
    },
    placed: ({ worker, track }, y) => middles.set(`${worker} ${track ?? "all"}`, y),
    rename: (prefix) => prefixLabel(profile, prefix),
  });
  layout.chart.arrows = arrowsOf(
    layout,
    shown,
    ({ worker, track }) => middles.get(`${worker} ${track}`) ?? middles.get(`${worker} all`),
  );
  layout.chart.legend.push(...delayLegend(spans));
  return layout.finish("");
}
