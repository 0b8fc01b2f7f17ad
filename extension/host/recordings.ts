/** The recordings that runs leave in the extension's own storage. Saved ones are elsewhere, and never touched. */
import { readdir, rm, stat } from "node:fs/promises";
import { basename, dirname, join, relative } from "node:path";
import type { ExtensionContext } from "vscode";
import { setting } from "./settings.ts";

/** A file that was written this recently may belong to a run in another window. */
const IN_USE_MS = 60_000;

export function recordingsFolder(context: ExtensionContext): string {
  return join(context.globalStorageUri.fsPath, "recordings");
}

/** The name that the user gave a recording. One in the extension's storage has none, and goes by its run's title. */
export function ownName(context: ExtensionContext, [path = "", ...others]: string[]): string | undefined {
  const isStored = relative(recordingsFolder(context), dirname(path)) === "";
  return isStored || others.length > 0 ? undefined : basename(path);
}

/** The folder does not exist before the first run, and another window may remove a file at any time. */
function noneIfMissing(error: NodeJS.ErrnoException): never[] {
  if (error.code !== "ENOENT") throw error;
  return [];
}

/** Newest first. */
export async function recentRecordings(
  context: ExtensionContext,
): Promise<{ path: string; size: number; modified: number }[]> {
  const folder = recordingsFolder(context);
  const names = (await readdir(folder).catch(noneIfMissing)).filter((name) =>
    /-\d{8}-\d{6}-\d{3}\.daskscope$/.test(name),
  );
  const files = await Promise.all(
    names.map((name) =>
      stat(join(folder, name)).then(
        ({ size, mtimeMs }) => [{ path: join(folder, name), size, modified: mtimeMs }],
        noneIfMissing,
      ),
    ),
  );
  return files.flat().sort((a, b) => b.modified - a.modified);
}

export async function removeOldRecordings(context: ExtensionContext, open: string[]): Promise<void> {
  const old = (await recentRecordings(context)).slice(setting("keepRecordings"));
  for (const { path, modified } of old) {
    if (!open.includes(path) && Date.now() - modified > IN_USE_MS) await rm(path, { force: true });
  }
}
