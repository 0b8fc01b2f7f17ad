/** Takes a run's events into its file, within the size cap, and lets a live analysis read what is written. */
import { reportBug } from "../common/bugs.ts";
import type { Event, Header } from "../protocol/events.ts";
import { systemCause } from "../recording/errors.ts";
import { Reader, type Sink } from "../recording/format/reader.ts";
import { Writer } from "../recording/format/writer.ts";
import { LaunchError } from "./python.ts";
import { Thinner } from "./thinning.ts";

export interface RecorderOptions {
  out: string;
  capMegabytes: number;
  /**
   * Reads the very bytes of the file, so it finds what a later reading of the file finds.
   * If the disk fills, it still gets the rest.
   */
  sink?: Sink;
  warn(message: string): void;
}

export class Recorder {
  private readonly writer: Writer;
  private readonly thinner: Thinner;
  private readonly failures = new Set<string>();
  private now = 0;

  constructor(
    header: Header,
    private readonly options: RecorderOptions,
  ) {
    const { out, capMegabytes, sink, warn } = options;
    const cannotWrite = (error: unknown) => `The recording ${out} cannot be written: ${systemCause(error)}.`;
    const onError = (error: Error) =>
      warn(`${cannotWrite(error)} The job goes on, and what was recorded is kept.`);
    try {
      this.writer = new Writer(out, header, onError, sink && this.copyTo(sink));
    } catch (error) {
      throw new LaunchError(`${cannotWrite(error)} Choose another place for it.`);
    }
    this.thinner = new Thinner(this.writer, capMegabytes * 1e6);
  }

  add(event: Event): void {
    this.now = event.time;
    try {
      this.thinner.add(event);
    } catch (error) {
      this.lost(error);
    }
  }

  flush(): void {
    try {
      this.writer.flush();
    } catch (error) {
      this.lost(error);
    }
  }

  close(): void {
    this.flush();
    this.writer.close();
  }

  private copyTo(sink: Sink): (bytes: Buffer) => void {
    const reader = new Reader(sink);
    return (bytes) => {
      try {
        reader.push(bytes);
      } catch (error) {
        reportBug("the live analysis", error);
        this.warnOnce(`daskscope failed to analyse some events: ${error}. The recording has them.`);
        sink.damaged();
      }
    };
  }

  /** A bug of ours cost some events. The file says so, and no longer counts as complete. */
  private lost(error: unknown): void {
    reportBug("the recorder", error);
    const at = { time: this.now, node: 0 };
    this.warnOnce(`daskscope failed to write some events: ${error}. The recording is incomplete.`);
    this.writer.add({
      type: "notice",
      ...at,
      feature: "events that daskscope failed to write",
      text: `${error}`,
    });
    this.writer.add({ type: "dropped", ...at, count: 0, seconds: 0 });
  }

  private warnOnce(message: string): void {
    if (!this.failures.has(message)) this.options.warn(message);
    this.failures.add(message);
  }
}
