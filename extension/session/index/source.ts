/** A source that opens from its index if it has one, and otherwise is read, and given one once it is over. */
import { stat } from "node:fs/promises";
import { Analysis } from "../../analysis/engine/analysis.ts";
import type { CheckSettings } from "../../protocol/findings.ts";
import type { Feed, OpenSource, Sink } from "../../query/index.ts";
import { Index } from "./index.ts";

/** A live recording grows twice a second. One with no end that has not grown for this long was cut off. */
const QUIET_MS = 5000;

export interface FileFeed extends Feed {
  /** Whether it has delivered just what reading the files from their start would. */
  hasReadAll(): Promise<boolean>;
}

export class IndexedSource implements OpenSource {
  /** It is replaced when an index is opened, and when the files outgrow that. */
  analysis: Analysis;
  private opened: Index | undefined;
  private feed: Promise<FileFeed> | undefined;
  private work: Promise<unknown> = Promise.resolve();
  private begun = false;
  private closed = false;

  /** `follows` says that the files may still grow. */
  constructor(
    private readonly paths: string[],
    private readonly settings: CheckSettings | undefined,
    private readonly feedInto: (sink: Sink) => Promise<FileFeed>,
    private readonly how: { follows: boolean },
  ) {
    this.analysis = new Analysis(settings);
  }

  catchUp(onProgress?: (share: number) => void): Promise<boolean> {
    const done = this.work.then(() => (this.begun ? this.goOn(onProgress) : this.begin(onProgress)));
    this.work = Promise.allSettled([done]); // the caller gets the error
    return done;
  }

  async close(): Promise<void> {
    this.closed = true;
    const [opened] = await Promise.allSettled([this.feed]); // `catchUp` has thrown any error
    if (opened.status === "fulfilled") await opened.value?.close();
  }

  private async begin(onProgress?: (share: number) => void): Promise<boolean> {
    this.begun = true;
    const index = await Index.of(this.paths, this.settings);
    const stored = index?.load();
    if (stored && this.takes(stored)) {
      [this.analysis, this.opened] = [stored, index];
      return true;
    }
    const grew = await this.read(onProgress);
    if (index && !stored && (await this.isOver())) await this.store(index);
    return grew;
  }

  private async goOn(onProgress?: (share: number) => void): Promise<boolean> {
    if (this.opened) {
      if (this.analysis.model.end || (await this.opened.isCurrent())) return false;
      // The detectors' state is not in an index, so they begin again.
      [this.analysis, this.opened] = [new Analysis(this.settings), undefined];
    }
    const grew = await this.read(onProgress);
    if (grew && this.analysis.model.end) await this.store(await Index.of(this.paths, this.settings));
    return grew;
  }

  private async read(onProgress?: (share: number) => void): Promise<boolean> {
    if (this.closed) return false;
    this.feed ??= this.feedInto(this.analysis);
    const feed = await this.feed;
    return !this.closed && feed.catchUp(onProgress);
  }

  /** Half a block at the end is damage to one that reads a file once. One that follows it waits for the rest. */
  private takes({ model }: Analysis): boolean {
    return !this.how.follows || model.damaged === 0;
  }

  private async isOver(): Promise<boolean> {
    if (this.analysis.model.end) return true;
    const [changed] = await Promise.allSettled([stat(this.paths[0] ?? "")]);
    return changed.status === "fulfilled" && Date.now() - changed.value.mtimeMs > QUIET_MS;
  }

  private async store(index: Index | undefined): Promise<void> {
    if (!this.closed && (await (await this.feed)?.hasReadAll())) await index?.store(this.analysis);
  }
}
