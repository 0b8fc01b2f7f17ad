/** Decides whether a recorded frame can be shown in a file on this machine. */

import { readFileSync, statSync } from "node:fs";
import type { Frame } from "../../protocol/events.ts";
import { decodeText } from "../../recording/import/text.ts";
import { isNetworkPath } from "../../session/local-files.ts";

const MAX_SOURCE_BYTES = 16 * 2 ** 20;

/** Whether the file exists here, and its line is still the one that was recorded, if one was. */
export function matchesLocalFile({
  file,
  line,
  firstLine,
  source,
}: Pick<Frame, "file" | "line" | "firstLine" | "source">): boolean {
  if (isNetworkPath(file)) return false;
  try {
    const stats = statSync(file);
    if (!stats.isFile() || stats.size > MAX_SOURCE_BYTES) return false;
    const recorded = source[line - firstLine]?.replace(/…$/, "").trim();
    if (recorded === undefined) return true;
    const lines = decodeText(readFileSync(file)).split(/\r\n?|\n/);
    return (lines[line - 1] ?? "").trim().startsWith(recorded);
  } catch {
    return false; // a file that cannot be read is as good as absent, and the recorded lines are shown
  }
}
