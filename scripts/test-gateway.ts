/** Watches clusters of a real Dask Gateway. It listens on every interface, so it gets a network of its own. */
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { build } from "./lib/build.ts";
import { install } from "./lib/python.ts";
import { installPackages, onPath, ROOT, run, StepFailed } from "./lib/steps.ts";
import { packageWheel } from "./lib/wheel.ts";

const ONLY_LOOPBACK = 'ip link set lo up && hostname localhost && exec "$@"';

if (process.platform !== "linux" || process.getuid?.() !== 0)
  throw new StepFailed("This test needs root on Linux.");
if (!onPath("ip") && !installPackages("iproute2")) throw new StepFailed("This test needs iproute2.");
await build();
const folder = mkdtempSync(join(tmpdir(), "daskscope-gateway-"));
try {
  install(join(folder, "site"), ["dask-gateway", "dask-gateway-server[local]"]);
  install(join(folder, "user"), ["dask-gateway", `${packageWheel(folder)}[cli]`]);
  const vitest = [join(ROOT, "node_modules", ".bin", "vitest"), "run", "--project", "gateway"];
  run("unshare", ["--net", "--uts", "sh", "-c", ONLY_LOOPBACK, "sh", ...vitest, ...process.argv.slice(2)], {
    env: { ...process.env, DASKSCOPE_GATEWAY_PYTHONS: folder },
  });
} finally {
  rmSync(folder, { recursive: true, force: true });
}
