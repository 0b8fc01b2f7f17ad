/** Where indexes are kept: in the user's cache, with a folder for each source and its settings. */
import {
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  statfsSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { homedir } from "node:os";
import { join, resolve } from "node:path";
import { crc32 } from "../../recording/format/format.ts";

/** Beyond this, the indexes that were made longest ago are removed. */
const MOST_BYTES = 10e9;
/** An index is made only if it leaves at least as much free as it takes. */
const SPARE_FACTOR = 2;
/** The file that names the source. Nothing without one is ever removed. */
const SOURCE = "source.txt";
const FOLDER_NAME = /^index-[0-9a-f]{8}$/;

/** Undefined if indexes are turned off. */
function root({ env, platform } = process): string | undefined {
  if (env.DASKSCOPE_INDEX) return env.DASKSCOPE_INDEX === "off" ? undefined : resolve(env.DASKSCOPE_INDEX);
  const usual =
    platform === "win32"
      ? env.LOCALAPPDATA
      : platform === "darwin"
        ? join(homedir(), "Library", "Caches")
        : env.XDG_CACHE_HOME;
  return join(usual || join(homedir(), ".cache"), "daskscope", "indexes");
}

/** Two sources can have the same name. They then replace each other's index. */
export function folderFor(source: string, settings: string): string | undefined {
  const name = crc32(Buffer.from(`${source} ${settings}`))
    .toString(16)
    .padStart(8, "0");
  const all = root();
  return all && join(all, `index-${name}`);
}

export function removeFolder(folder: string): void {
  rmSync(folder, { recursive: true, force: true });
}

function indexesIn(all: string) {
  return readdirSync(all).flatMap((name) => {
    const folder = join(all, name);
    const made = FOLDER_NAME.test(name) && statSync(join(folder, SOURCE), { throwIfNoEntry: false })?.mtimeMs;
    if (!made) return [];
    const sizes = readdirSync(folder).map(
      (file) => statSync(join(folder, file), { throwIfNoEntry: false })?.size ?? 0,
    );
    const source = readFileSync(join(folder, SOURCE), "utf8");
    return { folder, made, source, bytes: sizes.reduce((sum, size) => sum + size, 0) };
  });
}

/** Removes the indexes of sources that are gone, since they hold what those held, and the oldest of too many. */
function prune(all: string, room: number): void {
  let left = MOST_BYTES - room;
  for (const { folder, source, bytes } of indexesIn(all).sort((a, b) => b.made - a.made)) {
    if (bytes > left || !existsSync(source)) removeFolder(folder);
    else left -= bytes;
  }
}

/** Makes the folder, empty, for an index of about `bytes`. Tells whether the disk has room for that. */
export function prepareFolder(folder: string, source: string, bytes: number): boolean {
  const all = join(folder, "..");
  removeFolder(folder);
  mkdirSync(all, { recursive: true, mode: 0o700 });
  prune(all, bytes);
  const { bavail, bsize } = statfsSync(all);
  if (bavail * bsize < SPARE_FACTOR * bytes) return false;
  mkdirSync(folder, { recursive: true, mode: 0o700 });
  writeFileSync(join(folder, SOURCE), source);
  return true;
}
