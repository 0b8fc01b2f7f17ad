/** Appends events to a recording as they arrive. */
import { closeSync, mkdirSync, openSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import type { Event, Header } from "../../protocol/events.ts";
import { encode } from "./codec.ts";
import { preamble, sealBlock } from "./format.ts";

/** Larger blocks compress better, but damage to one loses more events. */
const BLOCK_EVENTS = 8192;

export interface Destination {
  write(bytes: Buffer): void;
  close(): void;
}

function fileAt(path: string): Destination {
  mkdirSync(dirname(path), { recursive: true });
  const descriptor = openSync(path, "w", 0o600);
  return { write: (bytes) => writeFileSync(descriptor, bytes), close: () => closeSync(descriptor) };
}

export class Writer {
  bytes = 0;
  private readonly file: Destination;
  private pending: Event[] = [];
  private writing = true;

  /**
   * A path is written over, whatever is there.
   * `onError` is told of the first failed write, after which nothing more is written.
   * `copy` is given all the bytes, whether or not they could be written.
   */
  constructor(
    to: string | Destination,
    header: Header,
    private readonly onError: (error: Error) => void,
    private readonly copy?: (bytes: Buffer) => void,
  ) {
    this.file = typeof to === "string" ? fileAt(to) : to;
    this.write(Buffer.concat([preamble(), sealBlock(header)]));
  }

  add(event: Event): void {
    if (this.pending.push(event) >= BLOCK_EVENTS) this.flush();
  }

  flush(): void {
    const events = this.pending;
    this.pending = [];
    if (events.length > 0 && (this.writing || this.copy)) this.write(sealBlock(encode(events)));
  }

  close(): void {
    this.flush();
    this.writing = false;
    try {
      this.file.close();
    } catch (error) {
      this.onError(error as Error); // a network disk may report a failed write only now
    }
  }

  private write(data: Buffer): void {
    if (this.writing) this.writeToFile(data);
    this.copy?.(data);
  }

  private writeToFile(data: Buffer): void {
    try {
      this.file.write(data);
      this.bytes += data.length;
    } catch (error) {
      this.writing = false;
      this.onError(error as Error);
    }
  }
}
