/** `daskscope mcp`. */

import type { CheckSettings } from "../protocol/findings.ts";
import { serveStdio } from "./load-sdk.ts";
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
  const sources = new Sources(settings);
  serveStdio(() => serverOf(sources, [process.cwd(), ...recordings]), {
    onerror: (error) => process.stderr.write(`daskscope: ${error.message}\n`),
  });
}
