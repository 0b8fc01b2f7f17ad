/** What the commands that read and write files share. */
import { statSync } from "node:fs";
import { basename } from "node:path";
import type { CheckSettings } from "../protocol/findings.ts";
import type { Analysis } from "../query/index.ts";
import { UnreadableFile } from "../recording/errors.ts";
import { loadFiles } from "../session/sources.ts";
import { stderr } from "./terminal.ts";

/** A read that is over sooner shows no progress, which would only flicker. */
const QUIET_MS = 300;

export interface ReadOptions {
  json?: boolean;
  settings: CheckSettings;
}

export async function load(files: string[], { settings }: ReadOptions): Promise<Analysis> {
  const began = performance.now();
  const name = files.length > 1 ? `${files.length} files` : basename(files[0] ?? "");
  try {
    return await loadFiles(files, settings, (share) => {
      if (performance.now() - began > QUIET_MS)
        stderr.showProgress(`${Math.floor(Math.min(1, share) * 100)}% of ${name} read`);
    });
  } finally {
    stderr.showProgress("");
  }
}

/** Refuses an output that is one of the inputs, under whatever name. */
export function protectInputs(files: string[], option: string, out: string): void {
  const target = statSync(out, { throwIfNoEntry: false });
  for (const file of files) {
    const { ino, dev } = statSync(file);
    if (target?.ino === ino && target.dev === dev)
      throw new UnreadableFile(`${option} names ${file} itself.`);
  }
}
