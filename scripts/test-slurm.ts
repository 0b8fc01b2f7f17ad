/** Runs jobs to their time limit under a real Slurm. It listens on every interface, so it gets a network of its own. */
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { build } from "./lib/build.ts";
import { install } from "./lib/python.ts";
import { installPackages, onPath, ROOT, run, StepFailed } from "./lib/steps.ts";
import { packageWheel } from "./lib/wheel.ts";

/** Without a second address, Slurm cannot resolve even 127.0.0.1. */
const ONLY_LOOPBACK =
  'ip link set lo up && ip addr add 127.0.0.2/8 dev lo && hostname localhost && exec "$@"';

if (process.platform !== "linux" || process.getuid?.() !== 0)
  throw new StepFailed("This test needs root on Linux.");
const programs = ["ip", "munged", "slurmctld", "slurmd", "sbatch"];
if (!programs.every((name) => onPath(name)) && !installPackages("iproute2", "munge", "slurm-wlm"))
  throw new StepFailed(`This test needs ${programs.join(", ")}.`);
await build();
const folder = mkdtempSync(join(tmpdir(), "daskscope-slurm-"));
try {
  install(join(folder, "user"), ["dask-jobqueue", packageWheel(folder)]);
  const vitest = [join(ROOT, "node_modules", ".bin", "vitest"), "run", "--project", "slurm"];
  // With a namespace of pids too, no daemon and no job outlives the test.
  const apart = ["--net", "--uts", "--pid", "--mount-proc", "--kill-child"];
  run("unshare", [...apart, "sh", "-c", ONLY_LOOPBACK, "sh", ...vitest, ...process.argv.slice(2)], {
    env: { ...process.env, DASKSCOPE_SLURM_PYTHON: join(folder, "user", "bin", "python") },
  });
} finally {
  rmSync(folder, { recursive: true, force: true });
}
