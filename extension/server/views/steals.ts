/** The Steals tab: arrows from victim to thief, the matrix and the table. */
import { getOrAdd } from "../../common/maps.ts";
import type {
  Answer,
  Arrow,
  Chart,
  ChartRequest,
  Question,
  Table,
  TableRow,
  Tone,
} from "../../protocol/queries.ts";
import * as query from "../../query/index.ts";
import { count, formatDuration, formatTime } from "../../words/format.ts";
import { meaningOf } from "../../words/steals.ts";
import { breakOn } from "./breakpoints.ts";
import { Layout } from "./lanes.ts";
import { scopeOf, table } from "./tables.ts";

const ARROWS = 3000;
/** Steals that are closer together than this share an arrow. */
const ARROW_PIXELS = 5;
const MATRIX_SIDE = 12;
const TONES = new Map<string, Tone>([
  ["confirm", "green"],
  ["already-computing", "grey"],
  ["already-aborted", "grey"],
  ["released", "grey"],
  ["in flight", "blue"],
]);

const toneOf = (verdict: string) => TONES.get(verdict) ?? "orange";

/** Returns the middle of each worker's lane, by its id. */
function addLanes(layout: Layout): Map<number, number> {
  const { analysis, scope } = layout;
  const totals = new Map(query.stealTotals(analysis, scope).map((total) => [total.id, total]));
  const height = totals.size > 8 ? 22 : 44;
  const middles = new Map<number, number>();
  for (const worker of query.workers(analysis).items) {
    const { id, label, fullName } = worker;
    const total = totals.get(id);
    if (!total) continue;
    const select = { kind: "worker", id } as const;
    const life = { ...layout.lifetime(worker), shape: "strip", tone: "grey", tip: fullName, select } as const;
    const note = `gave ${total.gave}, took ${total.took}`;
    middles.set(
      id,
      layout.add(height, () => ({ label, note, select, marks: [life] })),
    );
  }
  return middles;
}

function arrowOf(group: query.StealGroup, middles: Map<number, number>): Arrow {
  const { id, key, victim, thief, requested, verdict } = group.first;
  const more = group.count > 1 ? `\nand ${count(group.count - 1, "more steal")}` : "";
  return {
    count: group.count,
    start: requested,
    end: group.end,
    fromY: middles.get(victim?.id ?? 0) ?? 0,
    toY: middles.get(thief?.id ?? 0) ?? 0,
    tone: toneOf(verdict),
    dashed: verdict !== "confirm",
    tip: `${key}\n${victim?.label} → ${thief?.label}: ${meaningOf(verdict)}${more}`,
    select: { kind: "steal", id },
  };
}

function legendOf(groups: query.StealGroup[]): Chart["legend"] {
  const alike = new Map<Tone, string[]>();
  for (const verdict of [...new Set(groups.map(({ first }) => first.verdict))].sort())
    getOrAdd(alike, toneOf(verdict), () => []).push(verdict);
  const arrows = [...alike].map(([tone, verdicts]): Chart["legend"][number] => ({
    label: verdicts.join(" or "),
    tone,
    shape: verdicts.includes("confirm") ? "arrow" : "dashed",
  }));
  return [...arrows, { label: "a worker's lifetime", tone: "grey", shape: "strip" }];
}

export function stealsChart(analysis: query.Analysis, request: ChartRequest): Chart {
  const layout = new Layout(analysis, request, []);
  const middles = addLanes(layout);
  const where = (test: (middle: number) => boolean) =>
    [...middles].filter(([, middle]) => test(middle)).map(([id]) => id);
  const groups = query.stealGroups(analysis, {
    ...layout.window(ARROW_PIXELS),
    limit: ARROWS,
    // An arrow is out of sight when both its ends are above the view, or both below.
    skipWithin: [where((middle) => middle < request.top), where((middle) => middle > request.bottom)],
  });
  layout.chart.arrows = groups
    .map((group) => arrowOf(group, middles))
    .sort((a, b) => Number(b.dashed) - Number(a.dashed));
  layout.chart.legend = legendOf(groups);
  return layout.finish(emptyText(analysis));
}

function emptyText(analysis: query.Analysis): string {
  if (query.steals(analysis, { count: 0 }).total > 0) return "No steal matches the filter.";
  return query.about(analysis).showsSteals
    ? "No task has been stolen. When one worker has a backlog and another is idle, each request shows here as an arrow from victim to thief."
    : "Steals are unknown, since this source has no record of them.";
}

export function stealMatrix(analysis: query.Analysis, question: Question<"matrix">): Answer<"matrix"> {
  const { workers, ...rest } = query.stealMatrix(analysis, { ...scopeOf(question), limit: MATRIX_SIDE });
  return { names: workers.map(({ label }) => label), ...rest };
}

const COLUMNS: Table["columns"] = [
  { name: "Time", width: 9, numeric: true, minor: 1 },
  { name: "Key", width: 24 },
  { name: "Victim", width: 12 },
  { name: "Thief", width: 12 },
  { name: "Outcome", width: 18 },
  { name: "Latency", width: 9, numeric: true, minor: 2 },
  { name: "Stimulus", width: 11, minor: 3 },
];

export function latencyText({ requested, answered }: query.StealData): string {
  return answered === undefined ? "" : formatDuration(answered - requested);
}

function rowOf(steal: query.StealData): TableRow {
  const { id, key, victim, thief, requested, verdict, stimulus } = steal;
  return {
    cells: [
      formatTime(requested),
      key,
      victim?.label ?? "",
      thief?.label ?? "",
      verdict,
      latencyText(steal),
      stimulus,
    ],
    time: requested,
    failed: false,
    select: { kind: "steal", id },
    breakpoint: breakOn.steal(key),
  };
}

export function stealsTable(analysis: query.Analysis, question: Question<"table">): Table {
  const list = (page: query.PageRequest) => query.steals(analysis, { ...scopeOf(question), ...page });
  return table(COLUMNS, list({ count: 0 }), question, (page) => list(page).items.map(rowOf));
}
