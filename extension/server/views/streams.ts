/** The Streams tab: a lane and a row for each BatchedSend. */

import type { Phase, Stream } from "../../model/cluster/streams.ts";
import type { EventOf } from "../../protocol/events.ts";
import type { Chart, ChartRequest, Mark, Shape, Table, TableRow, Tone } from "../../protocol/queries.ts";
import { messagesText } from "../../text/story.ts";
import { count, formatBytes } from "../../words/format.ts";
import { Layout, share } from "./lanes.ts";
import type { Lens } from "./lens.ts";

const LOOKS: Record<Phase, { shape: Shape; tone: Tone }> = {
  started: { shape: "triangle", tone: "green" },
  restarted: { shape: "diamond", tone: "orange" },
  sending: { shape: "strip", tone: "green" },
  "no sender": { shape: "hatched", tone: "red" },
  closing: { shape: "strip", tone: "yellow" },
  closed: { shape: "ring", tone: "grey" },
  aborted: { shape: "cross", tone: "grey" },
};

/** Each worker's two directions stand together, and the clients' after them. */
export function streamsIn({ model, filter }: Lens): Stream[] {
  const rank = (stream: Stream) => stream.worker?.id ?? Number.MAX_SAFE_INTEGER;
  return model.streams.all
    .filter((stream) => filter.workers(stream.worker))
    .sort((a, b) => rank(a) - rank(b) || Number(!a.target) - Number(!b.target));
}

export function endingText(ending: EventOf<"stream"> | undefined): string {
  if (!ending) return "";
  return `${ending.action === "abort" ? "aborted" : "closed"} ${ending.error ? `after a write failed with ${ending.error}` : `by ${ending.by}`}`;
}

function marksOf(layout: Layout, stream: Stream): Mark[] {
  const select = { kind: "stream", id: stream.id } as const;
  const marks = stream.phases.map(({ time, phase }, index): Mark => {
    const { shape, tone } = LOOKS[phase];
    const lasts = shape === "strip" || shape === "hatched";
    const ending = phase === "closed" || phase === "aborted" ? stream.endingAt(time) : undefined;
    const unsent = ending?.unsent?.count ? `\nUnsent: ${messagesText(ending.unsent)}` : "";
    const end = lasts ? (stream.phases[index + 1]?.time ?? stream.node.endedAt ?? layout.model.now) : time;
    return {
      start: time,
      end,
      shape,
      tone: unsent ? "red" : tone,
      select,
      label: shape === "hatched" ? phase : undefined,
      tip: `${stream.label}: ${endingText(ending) || phase}${unsent}`,
    };
  });
  return marks.sort((a, b) => Number(a.start === a.end) - Number(b.start === b.end));
}

export function streamsChart(lens: Lens, request: ChartRequest): Chart {
  const { model } = lens;
  const layout = new Layout(model, request, []);
  const streams = streamsIn(lens);
  streams.forEach((stream, index) => {
    layout.add(32, () => {
      const { samples } = stream;
      const closed =
        stream.phase === "closed" || stream.phase === "aborted" ? stream.phases.at(-1)?.time : undefined;
      const peaks = layout
        .peaks(samples, "buffered", closed ?? stream.node.endedAt ?? model.now)
        .map((peak) => samples.values.buffered.get(peak));
      const most = Math.max(10, ...peaks);
      return {
        label: stream.label,
        note: stream.phaseAt(layout.cursor)
          ? `${stream.phaseAt(layout.cursor)}, ${count(samples.at("messages", layout.cursor), "message")}`
          : "not yet started",
        first: streams[index - 1]?.worker !== stream.worker,
        select: { kind: "stream", id: stream.id },
        areas: [{ name: "buffered", tone: "blue", values: peaks.map((peak) => share(peak, most)) }],
        scale: { most, unit: "count" },
        marks: marksOf(layout, stream),
      };
    });
  });
  const seen = new Set(streams.flatMap(({ phases }) => phases.map(({ phase }) => phase)));
  layout.chart.legend = [
    ...Object.entries(LOOKS).flatMap(([label, look]) =>
      seen.has(label as Phase) ? [{ label, ...look }] : [],
    ),
    ...(streams.some(({ events }) => events.some(({ unsent }) => unsent?.count))
      ? [{ label: "with messages unsent", tone: "red", shape: "cross" } as const]
      : []),
    { label: "buffer depth", tone: "blue", shape: "square" },
  ];
  const none =
    model.header.source === "dump"
      ? "A dump holds no streams. Record or attach to the cluster to see them."
      : "No stream has started. Each worker and client has one to the scheduler, and one back.";
  return layout.finish(model.streams.all.length > 0 ? "No stream matches the filter." : none);
}

export const STREAM_COLUMNS: Table["columns"] = [
  { name: "Stream", width: 26 },
  { name: "State", width: 10 },
  { name: "Senders", width: 9, numeric: true },
  { name: "Buffered", width: 9, numeric: true },
  { name: "Messages", width: 10, numeric: true, minor: true },
  { name: "Batches", width: 9, numeric: true, minor: true },
  { name: "Sent", width: 8, numeric: true, minor: true },
  { name: "Unsent", width: 8, numeric: true },
  { name: "Ending", width: 28 },
];

export function workerClause(name: string | undefined): string {
  return name ? ` worker=${JSON.stringify(name)}` : "";
}

export function streamRow(stream: Stream, cursor: number): TableRow {
  const at = (name: "buffered" | "messages" | "batches") =>
    stream.samples.at(name, cursor).toLocaleString("en-US");
  const [phase, ending] = [stream.phaseAt(cursor), stream.endingAt(cursor)];
  const senders =
    phase === "closed" ? 0 : (stream.events.findLast(({ time }) => time <= cursor)?.senders ?? 0);
  return {
    cells: [
      stream.label,
      phase ?? "not yet",
      String(senders),
      ending ? "0" : at("buffered"),
      at("messages"),
      at("batches"),
      formatBytes(stream.samples.at("bytes", cursor)),
      String(ending?.unsent?.count ?? ""),
      endingText(ending),
    ],
    time: stream.phases[0]?.time ?? 0,
    failed: phase === "no sender" || senders > 1,
    select: { kind: "stream", id: stream.id },
    breakpoint: `stream closed${workerClause(stream.worker?.name)}`,
  };
}
