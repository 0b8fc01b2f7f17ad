/** Finds a Python, and makes sure that it can run Dask under the probe. */
import { execFile } from "node:child_process";
import { existsSync, statSync } from "node:fs";
import { delimiter, join } from "node:path";
import { promisify } from "node:util";
import { systemCause } from "../recording/errors.ts";
import { WINDOWS } from "./processes.ts";

export const OLDEST_RELEASE = "2022.4.2";
const OLDEST_PYTHON = "3.9";
/** Into a pipe, Python would print in the locale's encoding, which on Windows is the ANSI code page. */
export const PIPED_TEXT = { PYTHONIOENCODING: "utf-8:surrogateescape" };

/** Something that the user can put right. The message says how. */
export class LaunchError extends Error {
  override name = "LaunchError";
  constructor(
    message: string,
    readonly remedy?: "python" | "distributed",
  ) {
    super(message);
  }
}

export interface Python {
  executable: string;
  version: string;
  distributed: string;
}

/** Reads versions without importing Dask, which takes a second. Any Python can run it. */
const QUESTION = `
import json, platform, sys
release = ""
if sys.version_info >= (3, 8):
    import importlib.metadata, importlib.util
    if importlib.util.find_spec("distributed"):
        try:
            release = importlib.metadata.version("distributed")
        except importlib.metadata.PackageNotFoundError:
            release = "unknown"
print("\\n" + json.dumps([platform.python_version(), release]))
`;

export function interpreterIn(folder: string): string | undefined {
  const places = WINDOWS ? ["Scripts/python.exe", "python.exe"] : ["bin/python", "bin/python3"];
  return places.map((place) => join(folder, place)).find(existsSync);
}

/** The Pythons to try when none is named: the active environment, the folder's own, then PATH. */
export function candidates(cwd: string, env: NodeJS.ProcessEnv): string[] {
  const environments = [
    env.VIRTUAL_ENV,
    ...[".venv", "venv", ".conda"].map((name) => join(cwd, name)),
    env.CONDA_PREFIX,
  ];
  const names = WINDOWS ? ["python.exe"] : ["python3", "python"];
  const onPath = names.map((name) =>
    (env.PATH ?? env.Path ?? "")
      .split(delimiter)
      .filter(Boolean)
      .map((folder) => join(folder, name))
      .find(existsSync),
  );
  const found = [...environments.map((folder) => folder && interpreterIn(folder)), ...onPath];
  return [...new Set(found.filter((path): path is string => Boolean(path)))];
}

function older(version: string, than: string): boolean {
  return version.localeCompare(than, "en", { numeric: true }) < 0;
}

export async function checkPython(named: string, cwd: string, env: NodeJS.ProcessEnv): Promise<Python> {
  const isFolder = statSync(named, { throwIfNoEntry: false })?.isDirectory();
  const executable = (isFolder && interpreterIn(named)) || named;
  let version: string;
  let distributed: string;
  try {
    const options = { cwd, env: { ...env, ...PIPED_TEXT }, timeout: 60_000, windowsHide: true };
    const { stdout } = await promisify(execFile)(executable, ["-c", QUESTION], options);
    [version, distributed] = JSON.parse(stdout.trim().split("\n").at(-1) ?? "");
  } catch (error) {
    const { code, stderr = "" } = error as NodeJS.ErrnoException & { stderr?: string };
    const cause = stderr.trim().split("\n").at(-1) || (typeof code === "string" ? systemCause(error) : "");
    const problem =
      code === "ENOENT"
        ? `There is no Python at ${named}`
        : `${named} did not run as a Python interpreter${cause && ` (${cause})`}`;
    throw new LaunchError(`${problem}. Choose a Python that has Dask installed.`, "python");
  }
  const install = `"${executable}" -m pip install`;
  if (older(version, OLDEST_PYTHON)) {
    throw new LaunchError(
      `${executable} is Python ${version}, and daskscope needs ${OLDEST_PYTHON} or later. Choose a newer Python.`,
      "python",
    );
  }
  if (!distributed) {
    throw new LaunchError(
      `The Python at ${executable} has no "distributed" package. Install it with: ${install} distributed`,
      "distributed",
    );
  }
  // A checkout without tags calls itself 0.0 or 0+untagged, whatever its age.
  if (/^[1-9]/.test(distributed) && older(distributed.replace(/\.0(\d)/, ".$1"), OLDEST_RELEASE)) {
    throw new LaunchError(
      `distributed ${distributed} is not supported: daskscope needs ${OLDEST_RELEASE} or later. Upgrade it with: ${install} --upgrade distributed`,
      "distributed",
    );
  }
  return { executable, version, distributed };
}

/** The named Python; else the first candidate that has Dask; else the first candidate's problem. */
export async function choosePython(
  named: string | undefined,
  fallbacks: string[],
  cwd: string,
  env: NodeJS.ProcessEnv,
): Promise<Python> {
  let problem: unknown;
  for (const candidate of named ? [named] : [...candidates(cwd, env), ...fallbacks]) {
    try {
      return await checkPython(candidate, cwd, env);
    } catch (error) {
      problem ??= error;
    }
  }
  throw (
    problem ??
    new LaunchError(
      `No Python was found on PATH. Install Python ${OLDEST_PYTHON} or later with Dask, or name the one to use.`,
      "python",
    )
  );
}
