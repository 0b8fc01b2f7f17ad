/** One open recording, dump or set of logs: its analysis, kept up to date with its file. */
import { open } from "node:fs/promises";
import { basename } from "node:path";
import { Analysis } from "../analysis/engine/analysis.ts";
import type { CheckSettings } from "../protocol/findings.ts";
import type { Health } from "../protocol/queries.ts";
import { systemCause } from "../recording/errors.ts";
import { MAGIC } from "../recording/format/format.ts";
import { Tail } from "../recording/format/tail.ts";
import { readFiles } from "../recording/open.ts";
import { Lenses } from "./views/lens.ts";

const POLL_MS = 40;
const IDLE_POLL_MS = 1000;
/** A live recording grows twice a second, even when nothing happens. */
const LIVE_MS = 5000;

async function plainRecordingSize(path: string): Promise<{ size: number; mtimeMs: number } | undefined> {
  const file = await open(path, "r");
  try {
    const { buffer } = await file.read(Buffer.alloc(MAGIC.length), 0, MAGIC.length, 0);
    return buffer.equals(MAGIC) ? await file.stat() : undefined;
  } finally {
    await file.close();
  }
}

export class Document {
  readonly analysis: Analysis;
  readonly lenses: Lenses;
  /** The share that has been read, until the first reading is done. */
  loading: number | undefined = 0;
  problem: string | undefined;
  private readonly loaded: Promise<void>;
  private readonly closing = new AbortController();
  private tail: Tail | undefined;
  private timer: NodeJS.Timeout | undefined;
  private grewAt = 0;

  constructor(
    readonly paths: string[],
    settings: CheckSettings,
    private readonly onChange: () => void,
  ) {
    this.analysis = new Analysis(settings);
    this.lenses = new Lenses(this.analysis.model);
    this.loaded = this.load()
      .catch((error) => this.fail(error))
      .finally(() => {
        this.loading = undefined;
        onChange();
      });
  }

  get title(): string {
    return this.analysis.model.header.title || basename(this.paths[0] ?? "");
  }

  get health(): Health {
    const { model } = this.analysis;
    if (this.problem !== undefined) return "unreadable";
    if (this.loading !== undefined) return "loading";
    if (model.imported) return model.header.source === "dump" ? "dump" : "log";
    if (model.end) return "ended";
    if (Date.now() - this.grewAt > LIVE_MS) return "incomplete";
    return model.held ? "held" : "live";
  }

  async catchUp(evenWhileLoading: boolean): Promise<void> {
    if (evenWhileLoading) await this.loaded;
    if (this.loading === undefined && (await this.tail?.catchUp())) this.grew();
  }

  private grew(): void {
    this.grewAt = Date.now();
    this.onChange();
  }

  async close(): Promise<void> {
    this.closing.abort();
    clearTimeout(this.timer);
    await this.tail?.close();
  }

  private fail(error: unknown): void {
    const { name, message } = error as Error;
    const explained = name === "UnreadableFile" && message.endsWith(".");
    this.problem = explained ? message : `${this.paths[0]} cannot be read: ${systemCause(error)}.`;
  }

  private async load(): Promise<void> {
    const [path = ""] = this.paths;
    const progress = (share: number) => {
      this.loading = Math.min(1, share);
      this.onChange();
    };
    const stats = this.paths.length === 1 ? await plainRecordingSize(path) : undefined;
    if (this.closing.signal.aborted) return;
    if (!stats)
      return readFiles(this.paths, this.analysis, { signal: this.closing.signal, onProgress: progress });
    const tail = new Tail(path, this.analysis);
    this.tail = tail;
    this.grewAt = stats.mtimeMs;
    await tail.catchUp(() => progress(tail.position / stats.size));
    this.follow(tail);
  }

  private follow(tail: Tail): void {
    if (this.closing.signal.aborted || this.analysis.model.end) return;
    const before = this.health;
    const poll = async () => {
      if (await tail.catchUp()) this.grew();
      else if (this.health !== before) this.onChange();
      this.follow(tail);
    };
    this.timer = setTimeout(
      () => void poll().catch((error) => this.fail(error)),
      before === "incomplete" ? IDLE_POLL_MS : POLL_MS,
    );
  }
}
