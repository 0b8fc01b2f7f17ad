/** Installs what one stage of the tests needs. `test.ts` runs this beside the stages that come before it. */
import { findChromium } from "./lib/chromium.ts";
import { installCodeServer } from "./lib/code-server.ts";
import { pythonFor, RELEASES } from "./lib/python.ts";

if (process.argv[2] === "editor") {
  findChromium();
  installCodeServer();
} else {
  for (const release of RELEASES) pythonFor(release);
}
