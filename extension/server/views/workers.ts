/** The Workers tab: each incarnation's status, memory, heartbeats and ending. */

import type { Chart, ChartRequest, Lane, Mark, Question, Table, TableRow } from "../../protocol/queries.ts";
import * as query from "../../query/index.ts";
import { endingText } from "../../words/endings.ts";
import { formatBytes, formatTime } from "../../words/format.ts";
import { breakOn } from "./breakpoints.ts";
import { Layout, share } from "./lanes.ts";
import { scopeOf, table } from "./tables.ts";

/** Heartbeats that are closer together than this share a tick. */
const HEARTBEAT_PIXELS = 6;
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

const LAYERS = [
  ["managed", "blue", ({ process, managed }: query.Memory) => Math.min(managed, process)],
  ["unmanaged", "purple", ({ process, managed }: query.Memory) => Math.max(0, process - managed)],
  ["spilled", "grey", ({ spilled }: query.Memory) => spilled],
] as const;

function memoryOf(layout: Layout, { id, memoryLimit, fractions }: query.WorkerData): Partial<Lane> {
  const series = query.memorySeries(layout.analysis, id, layout.bins);
  if (!series) return {};
  const highest = Math.max(1, ...series.map(({ process, spilled }) => process + spilled));
  // Against a limit that is far away, the memory would be a flat line.
  const most = highest > memoryLimit / 4 ? Math.max(highest, memoryLimit) : highest * 1.25;
  const thresholds = (["spill", "pause", "terminate"] as const)
    .map((label) => ({ label, at: ((fractions[label] ?? 0) * memoryLimit) / most }))
    .filter(({ at }) => at > 0 && at <= 1);
  const peak = highest > 1 ? [{ label: `peak ${formatBytes(highest)}`, at: highest / most }] : [];
  return {
    areas: LAYERS.map(([name, tone, bytesOf]) => ({
      name,
      tone,
      values: series.map((memory) => share(bytesOf(memory), most)),
    })),
    scale: { most, unit: "bytes" },
    rules: thresholds.length > 0 ? thresholds : peak,
  };
}

function marksOf(layout: Layout, worker: query.WorkerData): Mark[] {
  const { analysis } = layout;
  const { id, label, ending } = worker;
  const select = { kind: "worker", id } as const;
  const marks = query.statusSpans(analysis, id).map(({ status, ...span }): Mark => {
    const look =
      status === "paused"
        ? ({ shape: "hatched", tone: "orange", label: status } as const)
        : ({ shape: "strip", tone: status === "running" ? "green" : "yellow" } as const);
    return { ...span, ...look, select, tip: `${label}: ${status}` };
  });
  for (const time of query.heartbeats(analysis, id, layout.window(HEARTBEAT_PIXELS, 0)))
    marks.push({ start: time, end: time, shape: "tick", tone: "grey", tip: "" });
  if (!ending) return marks;
  const { end } = layout.lifetime(worker);
  const look =
    ending.how === "planned"
      ? ({ shape: "ring", tone: "grey" } as const)
      : ({ shape: "cross", tone: "red" } as const);
  return [...marks, { start: end, end, ...look, select, tip: `${label} ${endingText(ending)}` }];
}

export function workersChart(analysis: query.Analysis, request: ChartRequest): Chart {
  const layout = new Layout(analysis, request, LEGEND);
  const workers = query.workers(analysis, layout.scope).items;
  const height = Math.max(40, Math.min(160, Math.floor((request.room ?? 0) / workers.length)));
  for (const [index, worker] of workers.entries()) {
    const { id, label, name, address, pid, group } = worker;
    layout.add(height, () => ({
      label,
      // A worker with no name of its own is labelled with its address.
      note: (name || address).includes(address) ? `pid ${pid}` : address.replace(/^tcp:\/\//, ""),
      first: workers[index - 1]?.group !== group,
      select: { kind: "worker", id },
      marks: marksOf(layout, worker),
      ...memoryOf(layout, worker),
    }));
  }
  return layout.finish(
    query.workers(analysis, { count: 0 }).total > 0
      ? "No worker matches the filter."
      : "No worker has joined. Each one will get a lane with its status, memory and heartbeats.",
  );
}

const COLUMNS: Table["columns"] = [
  { name: "Worker", width: 15 },
  { name: "Address", width: 25, minor: 2 },
  { name: "Pid", width: 8, numeric: true, minor: 5 },
  { name: "Status", width: 13 },
  { name: "Memory", width: 9, numeric: true, minor: 1 },
  { name: "Limit", width: 8, numeric: true, minor: 3 },
  { name: "Joined", width: 10, numeric: true, minor: 4 },
  { name: "Ending", width: 32 },
];

function rowOf(worker: query.WorkerData, at: number): TableRow {
  const { id, label, name, address, pid, standing, start, end, memory, memoryLimit } = worker;
  const ending = end !== undefined && end <= at ? worker.ending : undefined;
  return {
    cells: [
      label,
      address,
      String(pid || ""),
      standing,
      !ending && memory.process ? formatBytes(memory.process) : "",
      memoryLimit ? formatBytes(memoryLimit) : "none",
      formatTime(start),
      ending ? endingText(ending) : "",
    ],
    time: start,
    failed: ending !== undefined && ending.how !== "planned",
    select: { kind: "worker", id },
    breakpoint: breakOn.workerLeft(name),
  };
}

export function workersTable(analysis: query.Analysis, question: Question<"table">): Table {
  const at = question.cursor ?? query.about(analysis).end;
  const list = (page: query.PageRequest) => query.workers(analysis, { ...scopeOf(question), ...page });
  return table(COLUMNS, list({ count: 0 }), question, (page) =>
    list(page).items.map((worker) => rowOf(worker, at)),
  );
}
