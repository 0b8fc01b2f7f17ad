/** The files on disk that some paths, folders and globs stand for. */
import type { BigIntStats } from "node:fs";
import { readdir, stat } from "node:fs/promises";
import { join, sep } from "node:path";
import { cannotRead, isFaultOfFile, NeedlessFile, systemCause, UnreadableFile } from "../../errors.ts";
import { LIMITS } from "../../limits.ts";

export const STANDARD_INPUT = "-";

export interface Input {
  path: string;
  /** Undefined for a pipe, which can be read only once and from the front. */
  size: number | undefined;
}

/** `isLoss` if the file may have had something of Dask's in it. */
export type Skip = (name: string, cause: string, isLoss?: boolean) => void;

/** "worker-2" comes before "worker-10". */
const byName = new Intl.Collator("en", { numeric: true }).compare;

/** Unlike a fault of one file, this ends the reading. */
export class TooManyFiles extends UnreadableFile {
  constructor() {
    super(`There are over ${LIMITS.files.toLocaleString("en-US")} files to read. Name those of one run.`);
  }
}

/** Lists a file that cannot be read, and lets every other error pass. */
export async function orSkip(name: string, skip: Skip, read: () => Promise<void>): Promise<void> {
  try {
    await read();
  } catch (error) {
    if (!isFaultOfFile(error) || error instanceof TooManyFiles) throw error;
    skip(name, systemCause(error), !(error instanceof NeedlessFile));
  }
}

/** A shell leaves a glob as it is if it is quoted, and Windows always does. A file of that very name wins. */
async function expanded(path: string): Promise<string[]> {
  try {
    await stat(path);
    return [path];
  } catch (error) {
    const pattern = path.replaceAll(sep, "/");
    const { default: glob } = await import("fast-glob"); // few commands need it, and it is slow to load
    if (!pattern || !glob.isDynamicPattern(pattern)) throw cannotRead(path, error);
    const matches = await glob(pattern, {
      onlyFiles: false,
      followSymbolicLinks: false,
      suppressErrors: true,
    });
    if (matches.length === 0) throw new UnreadableFile(`${path} cannot be read: no file matches it.`);
    return matches.sort(byName);
  }
}

/** A path that was given must exist. What cannot be read inside a folder is skipped. */
export async function inputsAt(paths: string[], skip: Skip): Promise<Input[]> {
  const inputs: Input[] = [];
  /** Links and overlapping paths lead to one file twice, or round in a circle. */
  const seen = new Set<string>();

  async function take(path: string, stats: BigIntStats, given: boolean): Promise<void> {
    const identity = stats.ino === 0n ? path : `${stats.dev} ${stats.ino}`;
    if (seen.has(identity)) return;
    if (seen.add(identity).size > LIMITS.files) throw new TooManyFiles();
    if (stats.isDirectory()) await enter(path);
    else if (stats.isFile() || given)
      inputs.push({ path, size: stats.isFile() ? Number(stats.size) : undefined });
    else skip(path, "it is not an ordinary file");
  }

  async function enter(folder: string): Promise<void> {
    for (const name of (await readdir(folder)).sort(byName))
      await visit(join(folder, name), name.startsWith("."));
  }

  function visit(path: string, hidden: boolean, given = false): Promise<void> {
    return orSkip(path, skip, async () => {
      const stats = await stat(path, { bigint: true });
      if (hidden && stats.isDirectory()) skip(path, "it is a hidden folder");
      else await take(path, stats, given);
    });
  }

  for (const path of new Set(paths)) {
    if (path === STANDARD_INPUT) inputs.push({ path, size: undefined });
    else for (const match of await expanded(path)) await visit(match, false, match === path);
  }
  return inputs;
}
