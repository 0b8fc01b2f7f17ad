/** The file of a run. Its bytes wait in memory until there is something worth a file. */
import { mkdirSync } from "node:fs";
import { dirname } from "node:path";
import type { Destination } from "../recording/format/writer.ts";
import { type Output, OutputFile } from "./outputs.ts";

export class RecordingFile implements Destination {
  private waiting: Buffer[] | undefined = [];
  private file: OutputFile | undefined;

  constructor(private readonly output: Output) {}

  /** Whether the output's path is now this recording's. */
  get exists(): boolean {
    return this.file !== undefined;
  }

  /** Makes the file, in place of any that was there. It is tried only once. */
  create(): void {
    const { waiting } = this;
    if (!waiting) return;
    this.waiting = undefined;
    mkdirSync(dirname(this.output.path), { recursive: true });
    const file = new OutputFile(this.output);
    try {
      file.write(Buffer.concat(waiting));
      file.commit();
    } catch (error) {
      file.close();
      throw error;
    }
    this.file = file;
  }

  write(bytes: Buffer): void {
    if (this.waiting) this.waiting.push(bytes);
    else this.file?.write(bytes);
  }

  close(): void {
    this.waiting = undefined;
    this.file?.close();
  }
}
