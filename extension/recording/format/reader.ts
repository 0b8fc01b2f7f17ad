/** Turns a recording's bytes into events, as the bytes come. */
import type { Event, Header } from "../../protocol/events.ts";
import { header } from "../../protocol/schema/events.ts";
import { parse } from "../../protocol/schema/validate.ts";
import { UnreadableFile } from "../errors.ts";
import { decode } from "./codec.ts";
import { Cursor } from "./cursor.ts";
import {
  BLOCK_HEAD_BYTES,
  bodyLength,
  isIntact,
  MAGIC,
  msgpack,
  openBlock,
  PREAMBLE_BYTES,
  SYNC,
  VERSION,
} from "./format.ts";

/** Takes in the events of a recording, a dump or a log. */
export interface Sink {
  header(header: Header): void;
  events(events: Event[]): void;
  /** Some bytes could not be read, and were skipped. */
  damaged(): void;
}

export class Reader {
  private rest: Buffer = Buffer.alloc(0);
  private begun = false;
  private skipping = false;

  constructor(private readonly sink: Sink) {}

  /** No more bytes will come. */
  finish(): void {
    if (!this.begun) throw new UnreadableFile("it ends within the first bytes of a recording");
    if (this.rest.length > 0 && !this.skipping) this.sink.damaged();
  }

  push(bytes: Buffer): void {
    this.rest = this.rest.length > 0 ? Buffer.concat([this.rest, bytes]) : bytes;
    if (!this.begun && !this.readPreamble()) return;
    while (this.rest.length >= BLOCK_HEAD_BYTES) {
      const length = bodyLength(this.rest);
      if (length !== undefined && this.rest.length < BLOCK_HEAD_BYTES + length) return;
      if (length !== undefined && this.readBlock(BLOCK_HEAD_BYTES + length)) continue;
      if (!this.skipping) this.sink.damaged();
      this.skipping = true;
      const next = this.rest.indexOf(SYNC, 1);
      this.rest = this.rest.subarray(next < 0 ? 1 - SYNC.length : next);
    }
  }

  private readPreamble(): boolean {
    if (this.rest.length < PREAMBLE_BYTES) return false;
    if (MAGIC.compare(this.rest, 0, MAGIC.length) !== 0) {
      throw new UnreadableFile("it is not a daskscope recording");
    }
    const version = this.rest.readUInt16BE(MAGIC.length);
    if (version > VERSION) {
      throw new UnreadableFile(
        `it has format version ${version}, and this daskscope reads up to ${VERSION}. Update daskscope`,
      );
    }
    this.rest = this.rest.subarray(PREAMBLE_BYTES);
    this.begun = true;
    return true;
  }

  /** Tells whether the block passed its checksum. If not, the next one may start inside it. */
  private readBlock(length: number): boolean {
    const block = this.rest.subarray(0, length);
    if (!isIntact(block)) return false;
    this.rest = this.rest.subarray(length);
    this.skipping = false;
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
      return true;
    }
    if (Array.isArray(content)) this.sink.events(content);
    else this.sink.header(content);
    return true;
  }
}
