/** What the commands that read and write files share. */
import type { CheckSettings } from "../protocol/findings.ts";
import type { Analysis, Sink } from "../query/index.ts";
import { titleOf } from "../recording/open.ts";
import { checkOutput, type Output } from "../session/outputs.ts";
import { loadFiles, readAfresh } from "../session/sources.ts";
import { stderr } from "./terminal.ts";

/** A read that is over sooner shows no progress, which would only flicker. */
const QUIET_MS = 300;

export interface ReadOptions {
  json?: boolean;
  settings: CheckSettings;
}

/** With `afresh`, no index is used, and its `copy` gets every event. */
export async function load(
  files: string[],
  { settings }: ReadOptions,
  afresh?: { copy?: Sink },
): Promise<Analysis> {
  const began = performance.now();
  const name = titleOf(files);
  const show = (share: number) => {
    if (performance.now() - began > QUIET_MS)
      stderr.showProgress(`${Math.floor(Math.min(1, share) * 100)}% of ${name} read`);
  };
  try {
    return await (afresh ? readAfresh(files, settings, show, afresh.copy) : loadFiles(files, settings, show));
  } finally {
    stderr.showProgress("");
  }
}

/** What a command that reads `files` is to write. It is checked at once, since reading may take long. */
export function outputOf(files: string[], output: Omit<Output, "inputs">): Output {
  const inputs = files.map((path) => (path === "-" ? { path: "/dev/stdin", name: "the input" } : { path }));
  checkOutput({ ...output, inputs });
  return { ...output, inputs };
}
