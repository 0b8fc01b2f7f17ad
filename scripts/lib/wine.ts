/** The Windows builds of Node, Python and Dask, and a Wine to run them in. */
import { spawnSync } from "node:child_process";
import { existsSync, rmSync } from "node:fs";
import { join } from "node:path";
import { pythonFor } from "./python.ts";
import { CACHE, ensureFolder, installPackages, onPath, run, StepFailed } from "./steps.ts";

/** Before 3.13, Dask's own clock for Windows spins for ever on Wine's fine timer. */
const PYTHON = "3.13";
const CONDA_PACKAGES = [`python=${PYTHON}`, "nodejs=20"];
/** pip judges markers by the system that it runs on, so it would leave out colorama. */
const PIP_PACKAGES = ["distributed", "colorama"];

const HOME = join(CACHE, "wine");
/** It has `node.exe` and `python.exe`. */
export const PROGRAMS = join(HOME, "programs", "env");
const PREFIX = join(HOME, "prefix");

export const WINE_ENV = {
  ...process.env,
  WINEPREFIX: PREFIX,
  WINEDEBUG: "-all",
  // Without these, Wine offers to download .NET and a browser, and a crash opens its debugger.
  WINEDLLOVERRIDES: "mscoree,mshtml,winedbg.exe=",
  LC_ALL: "C.UTF-8",
};

/** A path as Windows programs see it. */
export const windowsPath = (path: string) => `Z:${path.replaceAll("/", "\\")}`;

function installPrograms(): void {
  if (!onPath("micromamba"))
    throw new StepFailed("micromamba is needed on PATH, to fetch the Windows builds.");
  const channel = ["--override-channels", "-c", "conda-forge", "--platform", "win-64"];
  run("micromamba", ["create", "-q", "-y", "-p", PROGRAMS, ...channel, ...CONDA_PACKAGES]);
  rmSync(join(PROGRAMS, "DLLs", "_wmi.pyd")); // it calls something that Wine lacks
  const wheels = ["--platform", "win_amd64", "--python-version", PYTHON, "--only-binary", ":all:"];
  const target = ["--target", join(PROGRAMS, "Lib", "site-packages"), "--no-compile"];
  run(pythonFor("newest"), ["-m", "pip", "install", "-q", ...target, ...wheels, ...PIP_PACKAGES]);
}

export function installWine(): void {
  if (!onPath("wine") && !installPackages("wine", "wine64")) throw new StepFailed("Wine is needed on PATH.");
  const recipe = [CONDA_PACKAGES, PIP_PACKAGES];
  ensureFolder(join(PROGRAMS, ".."), "Node, Python and Dask for Windows", recipe, installPrograms);
  ensureFolder(PREFIX, "Wine's Windows folder", "win10", () => {
    run("wineboot", ["-i"], { env: WINE_ENV });
    run("winecfg", ["-v", "win10"], { env: WINE_ENV });
  });
}

/** Ends the processes of this prefix alone. */
export function stopWine(): void {
  if (existsSync(PREFIX)) spawnSync("wineserver", ["-k"], { env: WINE_ENV }); // it fails if there are none
}
