import { appendFileSync } from "node:fs";
import { inspect } from "node:util";
import { handleBugs } from "../common/bugs.ts";

/** If `DASKSCOPE_BUG_LOG` names a file, appends the stack of each of daskscope's own bugs to it. */
export function startBugLog(): void {
  const path = process.env.DASKSCOPE_BUG_LOG;
  if (!path) return;
  handleBugs((where, error) => {
    const entry = `A bug in ${where}: ${inspect(error)}\n`;
    try {
      appendFileSync(path, entry);
    } catch (cause) {
      process.stderr.write(`DASKSCOPE_BUG_LOG cannot be written (${cause}). ${entry}`);
    }
  });
}
