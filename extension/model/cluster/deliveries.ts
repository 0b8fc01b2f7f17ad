/**
 * Whether messages between a scheduler and a worker are still on their way. A stream keeps its order,
 * so a message has arrived once the reader has handled as many as the sender had been given by then.
 */

import { getOrAdd } from "../../common/maps.ts";
import { firstIndex } from "../../common/search.ts";
import type { EventOf } from "../../protocol/events.ts";
import { Samples } from "../store/columns.ts";
import type { Incarnation, Node, Roster } from "./nodes.ts";
import type { Stream, Streams } from "./streams.ts";

/** A sender's count is sampled up to this long after it has changed. */
const SAMPLE_LAG_SECONDS = 0.5;

export class Deliveries {
  private readonly handled = new Map<Stream, Samples<"messages">>();
  /** What each stream had carried before its reader was watched, as on an attached cluster. */
  private readonly uncounted = new Map<Stream, number>();

  constructor(
    private readonly roster: Roster,
    private readonly streams: Streams,
  ) {}

  counted(event: EventOf<"handled">): void {
    const reader = this.roster.node(event.node);
    for (const [address, messages] of event.counts) {
      const stream = address
        ? this.streams.from(this.roster.at(address, event.time))
        : this.streams.to(reader.incarnation);
      if (stream)
        getOrAdd(this.handled, stream, () => new Samples(["messages"])).add({ time: event.time, messages });
    }
  }

  /**
   * Whether a message sent to `worker` at `since`, the reply to it, or the reply to that may still be in a backlog at `now`.
   * A reader that last handled a message `tooOld` ago has stopped reading, and so has no backlog.
   */
  pending(worker: Incarnation, since: number, now: number, tooOld: (time: number) => boolean): boolean {
    const out = { stream: this.streams.to(worker), reader: worker.node };
    const back = { stream: this.streams.from(worker), reader: worker.scheduler };
    let time = since;
    for (const { stream, reader } of [out, back, out]) {
      const handled = stream && this.handled.get(stream);
      if (!handled || !reader) continue;
      const { times, values } = handled;
      const due = stream.samples.at("messages", time + SAMPLE_LAG_SECONDS) - this.missed(stream, reader);
      const reached = firstIndex(times.length, (i) => values.messages.get(i) >= due);
      if (reached < times.length) time = Math.max(time, times.get(reached));
      else if (!tooOld(times.get(times.length - 1))) return true;
    }
    return time > since && time + SAMPLE_LAG_SECONDS > now;
  }

  /** How many messages a stream had carried before counting began. Guessing high only shortens the wait, so this does. */
  private missed(stream: Stream, reader: Node): number {
    return getOrAdd(this.uncounted, stream, () => {
      if (this.streams.readerOf(stream)) return 0;
      const began = Math.max(reader.about?.time ?? 0, stream.samples.times.get(0));
      return stream.samples.at("messages", began + SAMPLE_LAG_SECONDS);
    });
  }
}
