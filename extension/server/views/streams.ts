/** The Streams tab: a lane and a row for each BatchedSend. */
import type {
  Chart,
  ChartRequest,
  Mark,
  Question,
  Shape,
  Table,
  TableRow,
  Tone,
} from "../../protocol/queries.ts";
import * as query from "../../query/index.ts";
import { count, formatBytes, formatNumber } from "../../words/format.ts";
import { messagesText } from "../../words/phrases.ts";
import { breakOn } from "./breakpoints.ts";
import { type LaneContent, Layout, share } from "./lanes.ts";
import { scopeOf, table } from "./tables.ts";

const LANE_HEIGHT = 32;
const LOOKS: Record<query.Phase, { shape: Shape; tone: Tone }> = {
  started: { shape: "triangle", tone: "green" },
  restarted: { shape: "diamond", tone: "orange" },
  sending: { shape: "strip", tone: "green" },
  "no sender": { shape: "hatched", tone: "red" },
  closing: { shape: "strip", tone: "yellow" },
  "no peer": { shape: "square", tone: "grey" },
  closed: { shape: "ring", tone: "grey" },
  aborted: { shape: "cross", tone: "grey" },
};

export function endingText(ending: query.StreamEvent | undefined): string {
  if (!ending) return "";
  const how = ending.error ? `after a write failed with ${ending.error}` : `by ${ending.by}`;
  return `${ending.action === "abort" ? "aborted" : "closed"} ${how}`;
}

/** Any shutdown leaves messages unsent. They are a failure only on a stream that is `faulty`. */
function markOf({ id, label }: query.StreamData, span: query.PhaseSpan, faulty: boolean): Mark {
  const { phase, start, end, ending } = span;
  const { shape, tone } = LOOKS[phase];
  const unsent = ending?.unsent?.count ? `\nUnsent: ${messagesText(ending.unsent)}` : "";
  return {
    start,
    end: shape === "strip" || shape === "hatched" ? end : start,
    shape,
    tone: unsent && faulty ? "red" : tone,
    select: { kind: "stream", id },
    label: shape === "hatched" ? phase : undefined,
    tip: `${label}: ${endingText(ending) || phase}${unsent}`,
  };
}

function laneOf(
  layout: Layout,
  stream: query.StreamData,
  spans: query.PhaseSpan[],
  faulty: boolean,
): LaneContent {
  const { id, label, phase, messages } = stream;
  const buffered = query.bufferSeries(layout.analysis, id, layout.bins);
  const most = Math.max(10, ...buffered);
  return {
    label,
    note: phase ? `${phase}, ${count(messages, "message")}` : "not yet started",
    select: { kind: "stream", id },
    areas: [{ name: "buffered", tone: "blue", values: buffered.map((peak) => share(peak, most)) }],
    scale: { most, unit: "count" },
    // Points are drawn last, over the strips.
    marks: spans
      .map((span) => markOf(stream, span, faulty))
      .sort((a, b) => Number(a.start === a.end) - Number(b.start === b.end)),
  };
}

function legendOf(spans: query.PhaseSpan[], lanes: Chart["lanes"]): Chart["legend"] {
  const seen = new Set<string>(spans.map(({ phase }) => phase));
  const legend: Chart["legend"] = Object.entries(LOOKS)
    .filter(([phase]) => seen.has(phase))
    .map(([label, look]) => ({ label, ...look }));
  if (lanes.some(({ marks }) => marks.some(({ tone, shape }) => tone === "red" && shape !== "hatched")))
    legend.push({ label: "messages lost", tone: "red", shape: "cross" });
  return [...legend, { label: "buffer depth", tone: "blue", shape: "square" }];
}

function emptyText(analysis: query.Analysis): string {
  if (query.streams(analysis, { count: 0 }).total > 0) return "No stream matches the filter.";
  return query.about(analysis).state === "dump"
    ? "A dump has no streams. Record or attach to the cluster to see them."
    : "No stream has started. Each worker and client has one to the scheduler, and one back.";
}

export function streamsChart(analysis: query.Analysis, request: ChartRequest): Chart {
  const layout = new Layout(analysis, request, []);
  const streams = query.streams(analysis, layout.scope).items;
  const spans = streams.map(({ id }) => query.phaseSpans(analysis, id));
  const faulty = new Set(
    query
      .findings(analysis)
      .items.flatMap(({ selection }) => (selection?.kind === "stream" ? selection.id : [])),
  );
  for (const [index, stream] of streams.entries()) {
    const first = streams[index - 1]?.worker?.id !== stream.worker?.id;
    layout.add(LANE_HEIGHT, () => ({
      ...laneOf(layout, stream, spans[index] ?? [], faulty.has(stream.id)),
      first,
    }));
  }
  layout.chart.legend = legendOf(spans.flat(), layout.chart.lanes);
  return layout.finish(emptyText(analysis));
}

const COLUMNS: Table["columns"] = [
  { name: "Stream", width: 26 },
  { name: "State", width: 11 },
  { name: "Senders", width: 9, numeric: true, minor: 4 },
  { name: "Buffered", width: 9, numeric: true, minor: 2 },
  { name: "Messages", width: 10, numeric: true, minor: 1 },
  { name: "Batches", width: 9, numeric: true, minor: 6 },
  { name: "Sent", width: 8, numeric: true, minor: 5 },
  { name: "Unsent", width: 8, numeric: true, minor: 3 },
  { name: "Ending", width: 28 },
];

function rowOf(stream: query.StreamData): TableRow {
  const { id, label, phase, senders, ending } = stream;
  const counts = [ending ? 0 : stream.buffered, stream.messages, stream.batches];
  return {
    cells: [
      label,
      phase ?? "not yet",
      String(senders),
      ...counts.map(formatNumber),
      formatBytes(stream.bytes),
      String(ending?.unsent?.count ?? ""),
      phase === "no peer" ? "its worker left" : endingText(ending),
    ],
    time: stream.start,
    failed: phase === "no sender" || senders > 1,
    select: { kind: "stream", id },
    breakpoint: breakOn.streamClosed(stream.worker?.name),
  };
}

export function streamsTable(analysis: query.Analysis, question: Question<"table">): Table {
  const list = (page: query.PageRequest) => query.streams(analysis, { ...scopeOf(question), ...page });
  return table(COLUMNS, list({ count: 0 }), question, (page) => list(page).items.map(rowOf));
}
