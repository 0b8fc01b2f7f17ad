/** Finds the recordings in some folders, for an agent that has not been told of one. */
import { readdir, stat } from "node:fs/promises";
import { join, resolve } from "node:path";
import { cannotRead } from "../recording/errors.ts";

/** The editor's folder does not exist before its first run, and old recordings are removed at any time. */
function unlessMissing(path: string) {
  return (error: NodeJS.ErrnoException): undefined => {
    if (error.code !== "ENOENT") throw cannotRead(path, error);
    return undefined;
  };
}

/** Newest first. It does not look into subfolders. */
export async function recordingsIn(folders: string[]): Promise<{ file: string; modified: string }[]> {
  const found = [];
  for (const folder of new Set(folders.map((each) => resolve(each)))) {
    const names = (await readdir(folder).catch(unlessMissing(folder))) ?? [];
    for (const file of names.filter((name) => /.\.daskscope$/.test(name)).map((name) => join(folder, name))) {
      const stats = await stat(file).catch(unlessMissing(file));
      if (stats) found.push({ file, modified: stats.mtime.toISOString() });
    }
  }
  return found.sort((a, b) => b.modified.localeCompare(a.modified));
}
