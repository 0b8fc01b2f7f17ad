/** A source that has been taken out of its files, and can be delivered any number of times. */
import { setImmediate as yieldToEventLoop } from "node:timers/promises";
import type { Event, Header } from "../../protocol/events.ts";
import { VERSION } from "../../protocol/product.ts";
import type { Sink } from "../format/reader.ts";

const BATCH_EVENTS = 20_000;

export interface Source {
  /** What to call it in a sentence. */
  name: string;
  /** When it was made, in seconds since the epoch. */
  time: number;
  deliver(sink: Sink, signal?: AbortSignal): Promise<void>;
}

/** Delivers what an importer made as if it were a recording. */
export async function deliver(
  sink: Sink,
  header: Omit<Header, "producer">,
  events: Iterable<Event>,
  { signal, whole = true }: { signal?: AbortSignal; whole?: boolean },
): Promise<void> {
  sink.header({ ...header, producer: `daskscope ${VERSION}` });
  let [batch, time]: [Event[], number] = [[], 0];
  for (const event of events) {
    time = Math.max(time, event.time);
    if (batch.push(event) < BATCH_EVENTS) continue;
    sink.events(batch);
    batch = [];
    await yieldToEventLoop();
    signal?.throwIfAborted();
  }
  sink.events(batch);
  if (!whole) sink.damaged();
  sink.events([{ type: "end", time, node: 0, exitCode: null }]);
}

/** Sentences on what a source cannot show. Each `subject` may be used once. `partial` if part of it is missing. */
export function notices(subject: string, sentences: string[], partial: boolean): Event[] {
  return sentences.map((text, at) => ({
    type: "notice",
    time: 0,
    node: 0,
    feature: `source: ${subject} ${at}`,
    text,
    partial,
  }));
}
