/** The one test that needs root: it makes network namespaces. */
import { build } from "./lib/build.ts";
import { onPath, run, StepFailed, tool } from "./lib/steps.ts";

if (process.platform !== "linux" || process.getuid?.() !== 0)
  throw new StepFailed("This test needs root on Linux.");
if (!onPath("ip")) {
  run("apt-get", ["update", "-qq"]);
  run("apt-get", ["install", "-y", "-qq", "iproute2"]);
}
await build();
tool("vitest", "run", "--project", "namespaces");
