/** Appends events to a recording as they arrive. */
import { closeSync, fchmodSync, fstatSync, mkdirSync, openSync, writeSync } from "node:fs";
import { dirname } from "node:path";
import type { Event, Header } from "../../protocol/events.ts";
import { encode } from "./codec.ts";
import { preamble, sealBlock } from "./format.ts";

/** Larger blocks compress better, but damage to one loses more events. */
const BLOCK_EVENTS = 8192;

export class Writer {
  bytes = 0;
  private readonly file: number;
  private pending: Event[] = [];
  private writing = true;

  /**
   * `onError` is told of the first failed write, after which nothing more is written.
   * `copy` is given all the bytes, whether or not they could be written.
   */
  constructor(
    path: string,
    header: Header,
    private readonly onError: (error: Error) => void,
    private readonly copy?: (bytes: Buffer) => void,
  ) {
    mkdirSync(dirname(path), { recursive: true });
    this.file = openSync(path, "w", 0o600);
    if (fstatSync(this.file).isFile()) fchmodSync(this.file, 0o600); // it may have existed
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
    closeSync(this.file);
  }

  private write(data: Buffer): void {
    if (this.writing) this.writeToFile(data);
    this.copy?.(data);
  }

  private writeToFile(data: Buffer): void {
    try {
      for (let done = 0; done < data.length; ) done += writeSync(this.file, data, done);
      this.bytes += data.length;
    } catch (error) {
      this.writing = false;
      this.onError(error as Error);
    }
  }
}
