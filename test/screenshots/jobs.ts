/** Four ordinary jobs of a few thousand tasks each, which the pictures are taken of. */
import { existsSync, mkdirSync, renameSync } from "node:fs";
import { join } from "node:path";
import { pythonFor, xarrayPython } from "../../scripts/lib/python.ts";
import { ROOT } from "../../scripts/lib/steps.ts";
import { daskscope } from "../support/cli.ts";

export const JOBS = ["array", "shuffle", "xarray", "failed"];
const KEPT = join(ROOT, ".cache", "jobs");

/** The path of a job's recording. It is made once, and kept until `.cache/jobs` is deleted. */
export async function recordedJob(name) {
  const path = join(KEPT, `${name}.daskscope`);
  if (existsSync(path)) return path;
  mkdirSync(KEPT, { recursive: true });
  const python = name === "xarray" ? xarrayPython() : pythonFor("newest");
  const script = join(import.meta.dirname, "jobs", `${name}_job.py`);
  const part = join(KEPT, `${name}.part.daskscope`);
  const { code, stdout, stderr } = await daskscope(["run", "--python", python, "--out", part, script], {
    timeout: 0,
  });
  if (code !== (name === "failed" ? 1 : 0))
    throw new Error(`The ${name} job ended with code ${code}:\n${stdout}${stderr}`);
  renameSync(part, path);
  return path;
}
