/** Turns the bytes of a recording of version 1 into events, as the bytes come. */
import type { Event, Header } from "../../protocol/events.ts";
import { header } from "../../protocol/schema/events.ts";
import { parse } from "../../protocol/schema/validate.ts";
import { Blocks } from "./blocks.ts";
import { decode } from "./codec.ts";
import { Cursor } from "./cursor.ts";
import { msgpack, openBlock, VERSION } from "./format.ts";

/** Takes in the events of a recording, a dump or a log. */
export interface Sink {
  header(header: Header): void;
  events(events: Event[]): void;
  /** Some bytes could not be read, and were skipped. */
  damaged(): void;
}

export class Reader {
  private readonly blocks = new Blocks(
    VERSION,
    (block) => this.readBlock(block),
    () => this.sink.damaged(),
  );

  constructor(private readonly sink: Sink) {}

  isCutShort(): boolean {
    return this.blocks.isCutShort();
  }

  /** No more bytes will come. */
  finish(): void {
    if (this.isCutShort()) this.sink.damaged();
  }

  push(bytes: Buffer): void {
    this.blocks.push(bytes);
  }

  private readBlock(block: Buffer): void {
    let content: Event[] | Header;
    try {
      const opened = openBlock(block);
      content = Cursor.startsWithArray(opened)
        ? decode(opened)
        : parse(header, msgpack.unpack(opened), "the header");
    } catch (error) {
      // These are the bytes that were written, so the cause is in the writer or in this reader.
      const text = (error as Error).message;
      this.sink.events([{ type: "notice", time: 0, node: 0, feature: "a block of the file", text }]);
      this.sink.damaged();
      return;
    }
    if (Array.isArray(content)) this.sink.events(content);
    else this.sink.header(content);
  }
}
