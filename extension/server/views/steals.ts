/** The Steals tab: arrows from victim to thief, the matrix and the table. */
import { getOrAdd } from "../../common/maps.ts";
import type { Incarnation } from "../../model/cluster/nodes.ts";
import { meaningOf, type Steal, verdictAt } from "../../model/cluster/steals.ts";
import type { Answer, Arrow, Chart, ChartRequest, Table, TableRow, Tone } from "../../protocol/queries.ts";
import { count, formatDuration, formatTime } from "../../words/format.ts";
import { grouped, Layout, lifetime } from "./lanes.ts";
import type { Lens } from "./lens.ts";
import { keyClause } from "./tasks.ts";

const ARROWS = 3000;
const MATRIX_SIDE = 12;
const TONES: Record<string, Tone> = {
  confirm: "green",
  "already-computing": "grey",
  "already-aborted": "grey",
  released: "grey",
  "in flight": "blue",
};

export function stealsIn({ model, filter }: Lens): Steal[] {
  const { all } = model.steals;
  return filter.terms.length === 0
    ? all
    : all.filter(
        ({ key, victim, thief, request }) =>
          filter.key(key) && filter.workers(victim, thief) && filter.stimulus(request.stimulus),
      );
}

export function stealsChart(lens: Lens, request: ChartRequest): Chart {
  const { model } = lens;
  const layout = new Layout(model, request, []);
  const steals = stealsIn(lens);
  const tally = new Map<Incarnation | undefined, { gave: number; took: number }>();
  for (const steal of steals) {
    const moved = Number(verdictAt(steal, layout.cursor) === "confirm");
    getOrAdd(tally, steal.victim, () => ({ gave: 0, took: 0 })).gave += moved;
    getOrAdd(tally, steal.thief, () => ({ gave: 0, took: 0 })).took += moved;
  }
  const workers = grouped(model.roster.incarnations)
    .filter((group) => group.some((worker) => tally.has(worker)))
    .flat();
  const height = workers.length > 8 ? 22 : 44;
  const middles = new Map<Incarnation | undefined, number>();
  for (const worker of workers) {
    const life = {
      ...lifetime(model, worker),
      shape: "strip",
      tone: "grey",
      tip: worker.fullName,
      select: { kind: "worker", id: worker.id },
    } as const;
    const note = `gave ${tally.get(worker)?.gave ?? 0}, took ${tally.get(worker)?.took ?? 0}`;
    middles.set(
      worker,
      layout.add(height, () => ({ label: worker.label, note, select: life.select, marks: [life] })),
    );
  }

  const arrows = new Map<string, Arrow>();
  const verdicts = new Set<string>();
  for (const steal of steals) {
    const [start, end] = [
      steal.request.time,
      steal.outcome?.time ?? Math.min(model.now, steal.victim?.end ?? model.now),
    ];
    const [fromY, toY] = [middles.get(steal.victim), middles.get(steal.thief)];
    if (fromY === undefined || toY === undefined || !layout.shows(start, end)) continue;
    if (Math.max(fromY, toY) < request.top || Math.min(fromY, toY) > request.bottom) continue;
    const verdict = verdictAt(steal);
    const place = `${Math.floor(start / layout.secondsPerPixel / 5)} ${fromY} ${toY} ${verdict}`;
    // Past the limit, only the outcomes that are out of the ordinary are added.
    if (
      arrows.size >= ARROWS &&
      !arrows.has(place) &&
      Object.hasOwn(TONES, verdict) &&
      verdict !== "in flight"
    )
      continue;
    verdicts.add(verdict);
    getOrAdd(arrows, place, () => {
      const tip = `${steal.request.key}\n${steal.victim?.label} → ${steal.thief?.label}: ${meaningOf(verdict)}`;
      return {
        count: 0,
        start,
        end,
        fromY,
        toY,
        tone: TONES[verdict] ?? "orange",
        dashed: verdict !== "confirm",
        tip,
        select: { kind: "steal" as const, id: steal.id },
      };
    }).count++;
  }
  layout.chart.arrows = [...arrows.values()].map((arrow) =>
    arrow.count > 1 ? { ...arrow, tip: `${arrow.tip}\nand ${count(arrow.count - 1, "more steal")}` } : arrow,
  );
  layout.chart.arrows.sort((a, b) => Number(b.dashed) - Number(a.dashed));
  const alike = new Map<Tone, string[]>();
  for (const verdict of [...verdicts].sort())
    getOrAdd(alike, TONES[verdict] ?? "orange", () => []).push(verdict);
  layout.chart.legend = [...alike].map(([tone, names]) => ({
    label: names.join(" or "),
    tone,
    shape: names.includes("confirm") ? "arrow" : "dashed",
  }));
  layout.chart.legend.push({ label: "a worker's lifetime", tone: "grey", shape: "strip" });
  return layout.finish(
    model.steals.all.length > 0
      ? "No steal matches the filter."
      : "No task has been stolen. When one worker has a backlog and another is idle, each request shows here as an arrow from victim to thief.",
  );
}

export function stealMatrix(lens: Lens, cursor: number): Answer<"matrix"> {
  const steals = stealsIn(lens).filter(({ request }) => request.time <= cursor);
  const involvement = new Map<Incarnation | undefined, number>();
  for (const { victim, thief } of steals)
    for (const end of [victim, thief]) involvement.set(end, (involvement.get(end) ?? 0) + 1);
  const busiest = [...involvement]
    .sort(([, a], [, b]) => b - a)
    .slice(0, MATRIX_SIDE)
    .flatMap(([worker]) => worker ?? []);
  const workers: (Incarnation | undefined)[] = grouped(busiest).flat();
  const cells = new Map<number, Answer<"matrix">["cells"][number]>();
  for (const steal of steals) {
    const [victim, thief] = [workers.indexOf(steal.victim), workers.indexOf(steal.thief)];
    if (victim < 0 || thief < 0) continue;
    const cell = getOrAdd(cells, victim * MATRIX_SIDE + thief, () => ({
      victim,
      thief,
      confirmed: 0,
      requested: 0,
    }));
    cell.requested++;
    if (verdictAt(steal, cursor) === "confirm") cell.confirmed++;
  }
  return {
    names: workers.map((worker) => worker?.label ?? ""),
    cells: [...cells.values()],
    omitted: involvement.size - workers.length,
  };
}

export const STEAL_COLUMNS: Table["columns"] = [
  { name: "Time", width: 10, numeric: true },
  { name: "Key", width: 22 },
  { name: "Victim", width: 14 },
  { name: "Thief", width: 14 },
  { name: "Outcome", width: 20 },
  { name: "Latency", width: 9, numeric: true },
  { name: "Stimulus", width: 11, minor: true },
];

export function stealRow(steal: Steal): TableRow {
  const { request, outcome, victim, thief, id } = steal;
  const latency = outcome ? formatDuration(outcome.time - request.time) : "";
  return {
    cells: [
      formatTime(request.time),
      request.key,
      victim?.label ?? "",
      thief?.label ?? "",
      verdictAt(steal),
      latency,
      request.stimulus,
    ],
    time: request.time,
    failed: false,
    select: { kind: "steal", id },
    breakpoint: `steal ${keyClause(request.key)}`,
  };
}
