/** Takes a run's events into its file, within the size cap, and lets a live analysis read what is written. */
import { reportBug } from "../common/bugs.ts";
import type { Event, Header } from "../protocol/events.ts";
import { systemCause } from "../recording/errors.ts";
import { Reader, type Sink } from "../recording/format/reader.ts";
import { Writer } from "../recording/format/writer.ts";
import { RECORDING, statOf, wouldReplace } from "./outputs.ts";
import { LaunchError } from "./python.ts";
import { RecordingFile } from "./recording-file.ts";
import { Thinner } from "./thinning.ts";

export interface RecorderOptions {
  out: string;
  /** Allows `out` to be a file that is not a recording. */
  force?: boolean;
  capMegabytes: number;
  /**
   * Reads the very bytes of the file, so it finds what a later reading of the file finds.
   * If the disk fills, it still gets the rest.
   */
  sink?: Sink;
  warn(message: string): void;
}

/**
 * An attach may be refused, and a script may fail on its first line. Neither is worth an earlier recording,
 * so the file is made when the first node is heard from. Only a launch that replaces nothing has it at once.
 */
export class Recorder {
  /** Settles once the file is made. */
  readonly created: Promise<void>;
  /** Why the file has only a part of the recording, or none. */
  writeFailure: string | undefined;
  private onCreated = () => {};
  private readonly file: RecordingFile;
  private readonly writer: Writer;
  private readonly thinner: Thinner;
  private readonly failures = new Set<string>();
  private now = 0;

  constructor(
    header: Header,
    private readonly options: RecorderOptions,
  ) {
    const { out, force, capMegabytes, sink } = options;
    this.created = new Promise((resolve) => {
      this.onCreated = resolve;
    });
    this.file = new RecordingFile({ path: out, kind: RECORDING, force });
    this.writer = new Writer(this.file, header, (error) => this.failed(error), sink && this.copyTo(sink));
    this.thinner = new Thinner(this.writer, capMegabytes * 1e6);
    if (header.source !== "launch" || wouldReplace(out)) return;
    try {
      this.file.create();
      this.onCreated();
    } catch (error) {
      // A full disk is no reason not to run the job, but a wrong path is one to correct first.
      if (["ENOSPC", "EDQUOT", "EFBIG"].includes((error as NodeJS.ErrnoException).code ?? ""))
        this.failed(error);
      else
        throw new LaunchError(
          `The recording ${out} cannot be written: ${systemCause(error)}. Choose another place for it.`,
        );
    }
  }

  /** Whether the file at `out` is this run's. */
  get hasFile(): boolean {
    return this.file.exists;
  }

  /** Whether the file at `out` has just what the sink was given. */
  get matchesFile(): boolean {
    const { size } = (this.hasFile && statOf(this.options.out)) || {};
    return this.failures.size === 0 && size === BigInt(this.writer.bytes);
  }

  /** Makes the file now, if that has not been tried. */
  create(): void {
    if (this.hasFile || this.writeFailure) return;
    try {
      this.file.create();
      if (this.hasFile) this.onCreated();
    } catch (error) {
      this.failed(error);
    }
  }

  add(event: Event): void {
    this.now = event.time;
    if (event.node !== 0) this.create();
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

  private failed(error: unknown): void {
    const cause = systemCause(error).replace(/\.$/, "");
    this.writeFailure ??= cause;
    const kept = this.hasFile ? ", and what was recorded is kept" : "";
    this.warnOnce(`The recording ${this.options.out} cannot be written: ${cause}. The job goes on${kept}.`);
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
