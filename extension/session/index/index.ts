/** The index of one recording: a cache of its analysis, from which it opens without being read. */
import { realpath } from "node:fs/promises";
import { dirname, join } from "node:path";
import type { Analysis } from "../../analysis/engine/analysis.ts";
import { Settled, SettledAnalysis } from "../../analysis/engine/settled.ts";
import { reportBug } from "../../common/bugs.ts";
import { Digest } from "../../model/digest.ts";
import { type CheckSettings, DEFAULT_CHECK_SETTINGS } from "../../protocol/findings.ts";
import { BUILD } from "../../protocol/product.ts";
import * as query from "../../query/index.ts";
import { systemCause } from "../../recording/errors.ts";
import { withCompanions } from "../../recording/flight/flights.ts";
import { flightAt } from "../../recording/flight/folder.ts";
import { STANDARD_INPUT } from "../../recording/import/files/inputs.ts";
import { DamagedIndex, IndexFile, IndexWriter } from "../../recording/index/file.ts";
import { type Contents, StoredObjects, storeObjects } from "../../recording/index/objects.ts";
import { exactStamps } from "../signature.ts";
import { StoredAnswers } from "./answers.ts";
import { CLASSES } from "./classes.ts";
import { folderFor, prepareFolder, removeFolder } from "./folder.ts";

/** A smaller recording is read in about the time that the command takes to start. */
const LEAST_EVENTS = 5000;
const BYTES_PER_EVENT = 70;

/** The folders of indexes that proved damaged. This process reads them no more, since the disk may be at fault. */
const damaged = new Set<string>();

let onProblem: ((message: string) => void) | undefined;

/** `handler` is told when an index cannot be written. */
export function handleIndexProblems(handler: typeof onProblem): void {
  onProblem = handler;
}

/** Tries again if an index proves damaged on the way. `reopen` must let go of whatever was opened from it. */
export async function despiteDamage<T>(work: () => Promise<T>, reopen?: () => unknown): Promise<T> {
  try {
    return await work();
  } catch (error) {
    if (!(error instanceof DamagedIndex)) throw error;
    await reopen?.();
    return despiteDamage(work, reopen);
  }
}

/** What reading `path` reads, as it is now. Undefined if that is no set of ordinary files. */
async function stampsOf(path: string, real: string): Promise<string | undefined> {
  const flight = await flightAt(path);
  if (!flight) return exactStamps([real], { folders: false });
  // What is said of a flight recording's files has their names as they were given.
  return exactStamps(flight.wanted ? withCompanions(await flight.list()) : [path], { folders: true });
}

export class Index {
  private constructor(
    private readonly source: { path: string; real: string; stamps: string },
    readonly folder: string,
    readonly identity: string,
  ) {}

  /** Call this before reading. Undefined if indexes are turned off, or these files can have none. */
  static async of(
    paths: string[],
    settings: CheckSettings = DEFAULT_CHECK_SETTINGS,
  ): Promise<Index | undefined> {
    const [path] = paths;
    if (path === undefined || paths.length > 1 || path === STANDARD_INPUT) return undefined;
    try {
      const real = await realpath(path);
      const chosen = JSON.stringify([settings.patience, Object.entries(settings.levels).sort()]);
      const folder = folderFor(real, chosen);
      const stamps = folder && (await stampsOf(path, real));
      if (!folder || !stamps) return undefined;
      return new Index({ path, real, stamps }, folder, JSON.stringify([BUILD, real, chosen, stamps]));
    } catch (error) {
      if (!(error as NodeJS.ErrnoException).syscall) throw error;
      return undefined; // it is a glob, or its reader will say what is wrong with it
    }
  }

  /** Whether the files are as they were. */
  async isCurrent(): Promise<boolean> {
    const { path, real, stamps } = this.source;
    return (await stampsOf(path, real)) === stamps;
  }

  /** Undefined if there is none that fits the files, the settings and this build. */
  load(): Analysis | undefined {
    const file = damaged.has(this.folder)
      ? undefined
      : IndexFile.open(join(this.folder, "model"), this.identity);
    if (!file) return undefined;
    file.onDamage = () => {
      damaged.add(this.folder);
      this.attempt(() => removeFolder(this.folder));
    };
    try {
      const analysis = new SettledAnalysis(
        new StoredObjects(file, file.root as Contents, CLASSES).root as Settled,
      );
      analysis.answers = new StoredAnswers(analysis.model, this, file);
      return analysis;
    } catch (error) {
      if (!file.damage) throw error;
      return undefined;
    }
  }

  /** Takes the analysis of all that the files had. It stores nothing if they have changed since. */
  async store(analysis: Analysis, leastEvents = LEAST_EVENTS): Promise<void> {
    const { model } = analysis;
    // A check that failed is a bug, which each reading should report.
    if (model.events < leastEvents || !model.has("pulses") || analysis.failedChecks().length > 0) return;
    if (!(await this.isCurrent())) return;
    this.attempt(() => {
      if (!prepareFolder(this.folder, this.source.real, BYTES_PER_EVENT * model.events)) {
        this.report("the disk has too little room");
        return;
      }
      analysis.ledger.refresh();
      analysis.answers = new StoredAnswers(model, this);
      query.prepareOpening(analysis);
      model.digest = new Digest(model);
      const settled = new Settled(analysis);
      IndexWriter.write(join(this.folder, "model"), this.identity, (writer) =>
        storeObjects(settled, CLASSES, writer),
      );
    });
  }

  /** No answer depends on an index, so failing to write one is no failure of what the user asked for. */
  attempt(write: () => void): void {
    try {
      write();
    } catch (error) {
      if (!(error as NodeJS.ErrnoException).syscall) reportBug("writing an index", error);
      this.report(systemCause(error));
    }
  }

  private report(cause: string): void {
    const remedy = "DASKSCOPE_INDEX can name another folder for it, or be off";
    onProblem?.(
      `No index can be kept in ${dirname(this.folder)}: ${cause}. ${this.source.path} will be read in full each time. ${remedy}.`,
    );
  }
}
