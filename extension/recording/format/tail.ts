/** Reads a recording that may still be growing. */
import { statSync } from "node:fs";
import { type FileHandle, open } from "node:fs/promises";
import { Reader, type Sink } from "./reader.ts";

/** Small enough that taking in one chunk delays a query by only some tens of milliseconds. */
const CHUNK_BYTES = 2 ** 18;

export class Tail {
  position = 0;
  private readonly reader: Reader;
  private file: FileHandle | undefined;
  private reading: Promise<unknown> = Promise.resolve();
  private closed = false;

  constructor(
    private readonly path: string,
    sink: Sink,
  ) {
    this.reader = new Reader(sink);
  }

  /** Reads to the present end of the file, and tells whether there was anything new. */
  catchUp(onChunk?: () => void): Promise<boolean> {
    const read = this.reading.then(() => this.readToEnd(onChunk));
    this.reading = Promise.allSettled([read]); // the caller gets the error, and the next call tries again
    return read;
  }

  /** Whether it has read all of the file that is at its path now, and that ends with a whole block. */
  async hasReadAll(): Promise<boolean> {
    const [opened, present] = [await this.file?.stat(), statSync(this.path, { throwIfNoEntry: false })];
    return present?.size === this.position && present.ino === opened?.ino && !this.reader.isCutShort();
  }

  async close(): Promise<void> {
    this.closed = true;
    await this.reading;
    await this.file?.close();
  }

  private async readToEnd(onChunk?: () => void): Promise<boolean> {
    const before = this.position;
    while (!this.closed) {
      this.file ??= await open(this.path, "r");
      const chunk = Buffer.allocUnsafe(CHUNK_BYTES);
      const { bytesRead } = await this.file.read(chunk, 0, CHUNK_BYTES, this.position);
      if (bytesRead === 0) break;
      this.position += bytesRead;
      this.reader.push(chunk.subarray(0, bytesRead));
      onChunk?.();
    }
    return this.position > before;
  }
}
