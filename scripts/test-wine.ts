/** Runs the command line on the Windows builds of Node and Python, under Wine. */
import { build } from "./lib/build.ts";
import { StepFailed, tool } from "./lib/steps.ts";
import { installWine, stopWine } from "./lib/wine.ts";

if (process.platform !== "linux" || process.arch !== "x64")
  throw new StepFailed("This test needs Linux on x64.");
await build();
try {
  installWine();
  tool("vitest", "run", "--project", "wine", ...process.argv.slice(2));
} finally {
  stopWine();
}
