/** The Workers tab: each incarnation's status, memory, heartbeats and ending. */

import { endingOf } from "../../model/cluster/endings.ts";
import type { Incarnation } from "../../model/cluster/nodes.ts";
import type { Model } from "../../model/model.ts";
import { firstIndex } from "../../model/store/columns.ts";
import type { Chart, ChartRequest, Lane, Mark, Table, TableRow } from "../../protocol/queries.ts";
import { formatBytes, formatTime } from "../../words/format.ts";
import { grouped, Layout, lifetime, share } from "./lanes.ts";
import type { Lens } from "./lens.ts";
import { workerClause } from "./streams.ts";

const LEGEND: Chart["legend"] = [
  { label: "managed", tone: "blue", shape: "square" },
  { label: "unmanaged", tone: "purple", shape: "square" },
  { label: "spilled", tone: "grey", shape: "square" },
  { label: "running", tone: "green", shape: "strip" },
  { label: "starting or closing", tone: "yellow", shape: "strip" },
  { label: "paused", tone: "orange", shape: "hatched" },
  { label: "heartbeat", tone: "grey", shape: "tick" },
  { label: "closed", tone: "grey", shape: "ring" },
  { label: "died", tone: "red", shape: "cross" },
];

export function workersIn({ model, filter }: Lens): Incarnation[][] {
  return grouped(model.roster.incarnations.filter((worker) => filter.workers(worker)));
}

function memoryOf(layout: Layout, worker: Incarnation): Partial<Lane> {
  const memory = worker.node?.memory;
  if (!memory) return {};
  const { process, managed, spilled } = memory.values;
  const ends = layout.binEnds();
  const peaks = layout
    .peaks(memory, "process", worker.end ?? layout.model.now)
    .map((peak, bin) => ((ends[bin] ?? 0) < worker.start ? -1 : peak));
  const highest = Math.max(1, ...peaks.map((peak) => process.get(peak) + spilled.get(peak)));
  // Against a limit that is far away, the memory would be a flat line.
  const most = highest > worker.memoryLimit / 4 ? Math.max(highest, worker.memoryLimit) : highest * 1.25;
  const layers = [
    ["managed", "blue", (peak: number) => Math.min(managed.get(peak), process.get(peak))],
    ["unmanaged", "purple", (peak: number) => Math.max(0, process.get(peak) - managed.get(peak))],
    ["spilled", "grey", (peak: number) => spilled.get(peak)],
  ] as const;
  const fractions = worker.node?.about?.fractions;
  const thresholds = (["spill", "pause", "terminate"] as const)
    .map((label) => ({ label, at: ((fractions?.[label] ?? 0) * worker.memoryLimit) / most }))
    .filter(({ at }) => at > 0 && at <= 1);
  const peak = highest > 1 ? [{ label: `peak ${formatBytes(highest)}`, at: highest / most }] : [];
  return {
    areas: layers.map(([name, tone, value]) => ({
      name,
      tone,
      values: peaks.map((peak) => share(value(peak), most)),
    })),
    scale: { most, unit: "bytes" },
    rules: thresholds.length > 0 ? thresholds : peak,
  };
}

function marksOf(layout: Layout, worker: Incarnation): Mark[] {
  const { model, request, secondsPerPixel } = layout;
  const select = { kind: "worker", id: worker.id } as const;
  const life = lifetime(model, worker);
  const statuses = worker.node?.statuses.length ? worker.node.statuses : worker.statuses;
  const marks = statuses.flatMap(({ time, status }, index): Mark[] => {
    const span = {
      start: index === 0 ? life.start : Math.max(time, life.start),
      end: Math.min(statuses[index + 1]?.time ?? life.end, life.end),
    };
    const look =
      status === "paused"
        ? ({ shape: "hatched", tone: "orange", label: status } as const)
        : ({ shape: "strip", tone: status === "running" ? "green" : "yellow" } as const);
    return span.end > span.start ? [{ ...span, ...look, select, tip: `${worker.label}: ${status}` }] : [];
  });
  const { heartbeats } = worker;
  const after = (time: number) => firstIndex(heartbeats.length, (i) => heartbeats.get(i) > time);
  for (
    let i = after(request.from);
    i < heartbeats.length && heartbeats.get(i) <= request.to;
    i = after(heartbeats.get(i) + 6 * secondsPerPixel)
  ) {
    marks.push({ start: heartbeats.get(i), end: heartbeats.get(i), shape: "tick", tone: "grey", tip: "" });
  }
  const ending = endingOf(model, worker);
  const look =
    ending?.how === "planned"
      ? ({ shape: "ring", tone: "grey" } as const)
      : ({ shape: "cross", tone: "red" } as const);
  return ending
    ? [...marks, { start: life.end, end: life.end, ...look, select, tip: `${worker.label} ${ending.text}` }]
    : marks;
}

export function workersChart(lens: Lens, request: ChartRequest): Chart {
  const layout = new Layout(lens.model, request, LEGEND);
  const groups = workersIn(lens);
  const height = Math.max(40, Math.min(160, Math.floor((request.room ?? 0) / groups.flat().length)));
  for (const group of groups) {
    for (const worker of group) {
      const note = worker.label.includes(worker.address)
        ? `pid ${worker.pid}`
        : worker.address.replace(/^tcp:\/\//, "");
      layout.add(height, () => ({
        label: worker.label,
        note,
        first: worker === group[0],
        select: { kind: "worker", id: worker.id },
        marks: marksOf(layout, worker),
        ...memoryOf(layout, worker),
      }));
    }
  }
  return layout.finish(
    lens.model.roster.incarnations.length > 0
      ? "No worker matches the filter."
      : "No worker has joined. Each one will get a lane with its status, memory and heartbeats.",
  );
}

export const WORKER_COLUMNS: Table["columns"] = [
  { name: "Worker", width: 17 },
  { name: "Address", width: 25 },
  { name: "Pid", width: 8, numeric: true, minor: true },
  { name: "Status", width: 16 },
  { name: "Memory", width: 9, numeric: true },
  { name: "Limit", width: 8, numeric: true, minor: true },
  { name: "Joined", width: 10, numeric: true, minor: true },
  { name: "Ending", width: 32 },
];

export function workerRow(model: Model, worker: Incarnation, cursor: number): TableRow {
  const ending = worker.end !== undefined && worker.end <= cursor ? endingOf(model, worker) : undefined;
  const used = ending ? 0 : worker.node?.memory.at("process", cursor);
  const limit = worker.memoryLimit ? formatBytes(worker.memoryLimit) : "none";
  return {
    cells: [
      worker.label,
      worker.address,
      String(worker.pid || ""),
      worker.statusAt(cursor),
      used ? formatBytes(used) : "",
      limit,
      formatTime(worker.start),
      ending?.text ?? "",
    ],
    time: worker.start,
    failed: ending !== undefined && ending.how !== "planned",
    select: { kind: "worker", id: worker.id },
    breakpoint: `worker left${workerClause(worker.name)}`,
  };
}
