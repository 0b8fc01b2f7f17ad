/** Streams: each is one BatchedSend, from one node to another. */
import type { Analysis } from "../analysis/engine/analysis.ts";
import type { Phase, Stream } from "../model/cluster/streams.ts";
import type { EventOf } from "../protocol/events.ts";
import { filtered, type Scope } from "./filtered.ts";
import { type Page, type PageRequest, pageOfList } from "./page.ts";
import { type Bins, peaks } from "./sampling.ts";
import { nameOf, type WorkerName } from "./worker-names.ts";

export type { Phase };
export type StreamEvent = EventOf<"stream">;

/** Its state and its counts are those at the time asked about. */
export interface StreamData {
  id: number;
  label: string;
  worker: WorkerName | undefined;
  peer: string;
  start: number;
  /** Undefined before it has started. */
  phase: Phase | undefined;
  senders: number;
  buffered: number;
  messages: number;
  batches: number;
  bytes: number;
  /** The first close or abort since it last started. */
  ending: StreamEvent | undefined;
}

export interface StreamDetail extends StreamData {
  /** How it ended in the end, even if that is after the time asked about. */
  finalEnding: StreamEvent | undefined;
  /** The `handle_stream` at its far end. */
  reader: { end: { time: number; reason: string } | undefined } | undefined;
  events: StreamEvent[];
}

export interface PhaseSpan {
  phase: Phase;
  start: number;
  end: number;
  /** What began the phase, if that is "closed" or "aborted". */
  ending: StreamEvent | undefined;
}

function dataOf(stream: Stream, at: number): StreamData {
  const { id, label, worker, peer, samples } = stream;
  const phase = stream.phaseAt(at);
  return {
    id,
    label,
    worker: worker && nameOf(worker),
    peer,
    start: stream.phases[0]?.time ?? 0,
    phase,
    senders: phase === "closed" ? 0 : (stream.events.findLast(({ time }) => time <= at)?.senders ?? 0),
    buffered: samples.at("buffered", at),
    messages: samples.at("messages", at),
    batches: samples.at("batches", at),
    bytes: samples.at("bytes", at),
    ending: stream.endingAt(at),
  };
}

const isOver = (phase: Phase) => phase === "closed" || phase === "aborted";

/** Each worker's two directions stand together, and the clients' streams after them. */
export function streams(
  { model }: Analysis,
  { filter: text, at = model.now, ...page }: Scope & PageRequest = {},
): Page<StreamData> {
  const { filter } = filtered(model, text);
  const rank = (each: Stream) => each.worker?.id ?? Number.MAX_SAFE_INTEGER;
  const listed = model.streams.all
    .filter((each) => filter.workers(each.worker))
    .sort((a, b) => rank(a) - rank(b) || Number(!a.target) - Number(!b.target));
  return pageOfList(listed, page, (each) => dataOf(each, at));
}

export function stream({ model }: Analysis, id: number, at = model.now): StreamDetail | undefined {
  const found = model.streams.all[id];
  if (!found) return undefined;
  const reader = model.streams.readerOf(found);
  return {
    ...dataOf(found, at),
    finalEnding: found.endingAt(),
    reader: reader && { end: reader.end && { time: reader.end.time, reason: reader.end.reason } },
    events: [...found.events],
  };
}

export function phaseSpans({ model }: Analysis, id: number): PhaseSpan[] {
  const found = model.streams.all[id];
  if (!found) return [];
  return found.phases.map(({ time, phase }, index) => ({
    phase,
    start: time,
    end: found.phases[index + 1]?.time ?? found.node.endedAt ?? model.now,
    ending: isOver(phase) ? found.endingAt(time) : undefined,
  }));
}

/** The most messages that were buffered in each bin. */
export function bufferSeries({ model }: Analysis, id: number, bins: Bins): number[] {
  const found = model.streams.all[id];
  if (!found) return [];
  const { samples, phase, phases, node } = found;
  const until = (isOver(phase) ? phases.at(-1)?.time : undefined) ?? node.endedAt ?? model.now;
  return peaks(samples, "buffered", bins, until).map((sample) => samples.values.buffered.get(sample));
}
