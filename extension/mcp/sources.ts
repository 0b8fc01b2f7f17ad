/** The sources that an agent has asked about. Each is kept, and checked against its files before every answer. */
import { stat } from "node:fs/promises";
import { homedir } from "node:os";
import { resolve } from "node:path";
import type { CheckSettings } from "../protocol/findings.ts";
import * as query from "../query/index.ts";
import { cannotRead, UnreadableFile } from "../recording/errors.ts";
import { flightAt, mayGrow } from "../recording/flight/folder.ts";
import { isStamps, signatureOf } from "../session/signature.ts";
import { loadFiles, openFiles } from "../session/sources.ts";

/** Enough for a comparison and one more. A model can take gigabytes. */
const SOURCES_KEPT = 3;
/** A live recording grows twice a second, even when nothing happens. */
const LIVE_MS = 5000;

export interface Opened {
  /** As the agent gave it. */
  file: string;
  analysis: query.Analysis;
  /** Whether its run is still going on. */
  live: boolean;
}

/** A recording that is followed as it grows, and how the file was when it was last read. */
interface Followed {
  source: query.OpenSource;
  signature: string;
  size: number;
  inode: number;
  modified: number;
}

/** Anything else is read again when its signature changes. */
type Kept = Followed | { analysis: query.Analysis; signature: string };

export class Sources {
  /** The one last asked about comes last. */
  private readonly kept = new Map<string, Kept>();
  private queue: Promise<unknown> = Promise.resolve();

  constructor(private readonly settings: CheckSettings) {}

  /** Calls take turns, since agents often make several at once about one file. */
  open(file: string): Promise<Opened> {
    const opened = this.queue.then(() => this.refresh(file));
    this.queue = Promise.allSettled([opened]); // the caller gets the error
    return opened;
  }

  async forgetAll(): Promise<void> {
    for (const path of [...this.kept.keys()]) await this.forget(path);
  }

  private async refresh(file: string): Promise<Opened> {
    if (file === "-")
      throw new UnreadableFile("Standard input carries this conversation. Give a file's path.");
    if (file.includes("\0")) throw new UnreadableFile("A path cannot have a null character in it.");
    const path = resolve(file.replace(/^~(?=[\\/])/, () => homedir()));
    try {
      const { analysis, isGrowing } = await this.read(path);
      return { file, analysis, live: isGrowing && ["open", "paused"].includes(query.about(analysis).state) };
    } catch (error) {
      await this.forget(path);
      throw error;
    }
  }

  private async read(path: string): Promise<{ analysis: query.Analysis; isGrowing: boolean }> {
    const stats = await stat(path).catch((error: NodeJS.ErrnoException) => {
      if (error.code !== "ENOENT") throw cannotRead(path, error);
    });
    if (stats && !stats.isFile() && !stats.isDirectory())
      throw new UnreadableFile(`${path} cannot be read: it is not an ordinary file or a folder.`);
    const signature = await signatureOf([path]);
    const known = this.kept.get(path);

    if (stats && signature !== undefined && !isStamps(signature)) {
      const now = { signature, size: stats.size, inode: stats.ino, modified: stats.mtimeMs };
      const isSame = known && "source" in known && continues(known, now);
      const source = isSame ? known.source : openFiles([path], this.settings);
      if (!isSame) await this.forget(path);
      await this.keep(path, { ...now, source });
      await source.catchUp();
      return { analysis: source.analysis, isGrowing: Date.now() - stats.mtimeMs < LIVE_MS };
    }

    const flight = await flightAt(path);
    const isGrowing = flight !== undefined && (await mayGrow(flight));
    // A glob has no signature. A flight recording's files are judged afresh once they have stopped growing.
    const stamps = signature && !(flight && stats?.isFile()) && `${signature} ${isGrowing}`;
    const analysis =
      known && "analysis" in known && known.signature === stamps
        ? known.analysis
        : await loadFiles([path], this.settings);
    await this.forget(path);
    if (stamps) await this.keep(path, { analysis, signature: stamps });
    return { analysis, isGrowing };
  }

  private async keep(path: string, kept: Kept): Promise<void> {
    this.kept.delete(path);
    this.kept.set(path, kept);
    for (const old of [...this.kept.keys()].slice(0, -SOURCES_KEPT)) await this.forget(old);
  }

  private async forget(path: string): Promise<void> {
    const known = this.kept.get(path);
    this.kept.delete(path);
    if (known && "source" in known) await known.source.close();
  }
}

/** Whether a recording is as it was, or has only grown. */
function continues(before: Followed, now: Omit<Followed, "source">): boolean {
  const isUntouched = now.size === before.size && now.modified === before.modified;
  return (
    now.inode === before.inode &&
    now.signature.startsWith(before.signature) &&
    (isUntouched || now.size > before.size)
  );
}
