/** Keeps all that a source delivers, since what fits in a report is known only once it has been read. */
import type { Event, Header } from "../protocol/events.ts";
import type { Sink } from "../query/index.ts";
import { decode, encode } from "../recording/format/codec.ts";
import { openBlock, sealBlock } from "../recording/format/format.ts";
import type { Delivery } from "./data.ts";

const BLOCK_EVENTS = 8192;
/** Later events are packed as in a recording, where each takes a few bytes in place of a hundred. */
const UNPACKED_EVENTS = 500_000;

export class Spool implements Sink {
  count = 0;
  readonly countsByType = new Map<Event["type"], number>();
  private readonly kept: (Delivery | Buffer)[] = [];
  private pending: Event[] = [];

  constructor(private readonly unpackedEvents = UNPACKED_EVENTS) {}

  header(header: Header): void {
    this.flush();
    this.kept.push({ header });
  }

  events(events: Event[]): void {
    for (const event of events) {
      this.count++;
      this.countsByType.set(event.type, (this.countsByType.get(event.type) ?? 0) + 1);
      if (this.pending.push(event) >= BLOCK_EVENTS) this.flush();
    }
  }

  damaged(): void {
    this.flush();
    this.kept.push({ damaged: true });
  }

  *deliveries(): Generator<Delivery> {
    this.flush();
    for (const each of this.kept) yield Buffer.isBuffer(each) ? { events: decode(openBlock(each)) } : each;
  }

  private flush(): void {
    const events = this.pending;
    if (events.length === 0) return;
    this.pending = [];
    this.kept.push(this.count > this.unpackedEvents ? sealBlock(encode(events)) : { events });
  }
}
