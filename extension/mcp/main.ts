/** `daskscope mcp`. This is a bundle of its own, which the command line loads only for that command. */
import { serveStdio } from "@modelcontextprotocol/server/stdio";
import type { CheckSettings } from "../protocol/findings.ts";
import { startBugLog } from "../session/bug-log.ts";
import { Sources } from "./sources.ts";
import { serverOf } from "./tools.ts";

/** Serves until standard input ends. */
export function serve({
  settings,
  recordings = [],
}: {
  settings: CheckSettings;
  recordings?: string[];
}): void {
  startBugLog();
  const sources = new Sources(settings);
  serveStdio(() => serverOf(sources, [process.cwd(), ...recordings]), {
    onerror: (error) => process.stderr.write(`daskscope: ${error.message}\n`),
  });
}
