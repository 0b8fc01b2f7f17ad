/** Streams: each is one BatchedSend, from one node to another. */
import type { Analysis } from "../analysis/engine/analysis.ts";
import type { Phase as OwnPhase, Stream } from "../model/cluster/streams.ts";
import type { EventOf } from "../protocol/events.ts";
import { narrowed } from "./filter-lists.ts";
import type { Scope } from "./filtered.ts";
import { type FilteredPage, type PageRequest, pageOfList } from "./page.ts";
import { type Bins, peaks } from "./sampling.ts";
import { grouped, nameOf, type WorkerName } from "./worker-names.ts";

/** Dask never closes its stream to a worker that has left, so that one has "no peer". */
export type Phase = OwnPhase | "no peer";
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

const isOver = (phase: Phase | undefined) => phase === "closed" || phase === "aborted";

/** When the worker at its far end left, if the stream was still open then. */
function abandonedAt(stream: Stream): number | undefined {
  const left = stream.target?.end;
  return left === undefined || isOver(stream.phaseAt(left)) ? undefined : left;
}

function phaseAt(stream: Stream, at: number): Phase | undefined {
  const phase = stream.phaseAt(at);
  const abandoned = at >= (abandonedAt(stream) ?? Number.POSITIVE_INFINITY);
  return abandoned && phase && !isOver(phase) ? "no peer" : phase;
}

function dataOf(stream: Stream, at: number): StreamData {
  const { id, label, worker, peer, samples } = stream;
  const phase = phaseAt(stream, at);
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

/** Each worker's two directions stand together, and the clients' streams after them. */
export function streams(
  { model }: Analysis,
  { filter, at = model.now, ...page }: Scope & PageRequest = {},
): FilteredPage<StreamData> {
  const byName = grouped(model.roster.incarnations).flat();
  const places = new Map<unknown, number>(byName.map((worker, place) => [worker, place]));
  const rank = (each: Stream) => places.get(each.worker) ?? places.size;
  const all = model.streams.all.toSorted(
    (a, b) => rank(a) - rank(b) || Number(!a.target) - Number(!b.target),
  );
  const { items, ignored } = narrowed(model, filter, all, {
    workers: ({ worker }) => [worker],
    words(each) {
      const { by, error } = each.endingAt(at) ?? {};
      return [each.label, phaseAt(each, at), by, error].join(" ");
    },
  });
  return { ...pageOfList(items, page, (each) => dataOf(each, at)), ...(filter && { ignored }) };
}

export function stream({ model }: Analysis, id: number, at = model.now): StreamDetail | undefined {
  const found = model.streams.all[id];
  if (!found) return undefined;
  const reader = model.streams.readerOf(found);
  const end = reader?.end;
  return {
    ...dataOf(found, at),
    reader: reader && { end: end && end.time <= at ? { time: end.time, reason: end.reason } : undefined },
    events: [...found.events],
  };
}

export function phaseSpans({ model }: Analysis, id: number): PhaseSpan[] {
  const found = model.streams.all[id];
  if (!found) return [];
  const left = abandonedAt(found);
  const phases: { time: number; phase: Phase }[] =
    left === undefined
      ? found.phases
      : [
          ...found.phases.filter(({ time }) => time <= left),
          { time: left, phase: "no peer" },
          ...found.phases.filter(({ time, phase }) => time > left && isOver(phase)),
        ];
  return phases.map(({ time, phase }, index) => ({
    phase,
    start: time,
    end: phases[index + 1]?.time ?? found.node.endedAt ?? model.now,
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
