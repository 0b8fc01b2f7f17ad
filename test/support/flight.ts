/** Runs the Python package from the checkout. */
import { delimiter, join } from "node:path";
import { pythonFor, type Release } from "../../scripts/lib/python.ts";
import { ROOT } from "../../scripts/lib/steps.ts";
import { folder, SCRIPT_TIMEOUT, start } from "./cli.ts";

export function withPackage(env = {}): NodeJS.ProcessEnv {
  const paths = ["python", "probe"].map((name) => join(ROOT, "extension", name));
  const PYTHONPATH = [...paths, process.env.PYTHONPATH].filter(Boolean).join(delimiter);
  return { ...process.env, PYTHONPATH, ...env };
}

/** Starts `python -m daskscope run`. */
export function startFlight(
  command: string[],
  {
    release = "newest" as Release,
    options = [] as string[],
    env = {},
    cwd = folder(),
    detached = false,
    timeout = SCRIPT_TIMEOUT,
  } = {},
) {
  const out = join(cwd, "flight");
  const args = ["-m", "daskscope", "run", "--out", out, ...options, ...command];
  const spawning = { cwd, env: withPackage(env), timeout, detached };
  return { out, cwd, ...start(pythonFor(release), args, spawning) };
}

export async function fly(...given: Parameters<typeof startFlight>) {
  const { out, cwd, ended } = startFlight(...given);
  return { out, cwd, ...(await ended) };
}
