/** The Python environments that the examples, the tests and the benchmarks run in. */
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { homedir } from "node:os";
import { dirname, join } from "node:path";
import { CACHE, ensureFolder, output, ROOT, run, StepFailed, WINDOWS } from "./steps.ts";

/** Dependencies that have since dropped what the 2022 releases need. */
const PINS_2022 = ["msgpack<1.1", "click<8.2", "setuptools"];

/** The older releases under test, each on a Python of its time. */
export const OLD_RELEASES = {
  "2022.4.2": { python: "3.9", packages: PINS_2022 },
  "2022.6.0": { python: "3.10", packages: [...PINS_2022, "debugpy"] },
  "2024.1.0": { python: "3.12", packages: [] },
  "2025.1.0": { python: "3.13", packages: [] },
} satisfies Record<string, { python: string; packages: string[] }>;

/** "lean" is the newest release too, in an environment that costs less: see `pythonFor`. */
export type Release = keyof typeof OLD_RELEASES | "newest" | "lean";
export const RELEASES = [...Object.keys(OLD_RELEASES), "newest"] as Release[];

const SYSTEM_PYTHON = "/usr/bin/python3";
const LEAN = ["distributed", "debugpy"];
/** Dask reads this folder of its environment. The profiler wakes each worker a hundred times a second. */
const LEAN_CONFIGURATION = { "etc/dask/lean.yaml": "distributed: {worker: {profile: {enabled: false}}}\n" };
const NEWEST = [...LEAN, "numpy", "pandas", "pyarrow"];
const TOOLS = ["pytest", "ruff", "mypy", "import-linter"];

function interpreterIn(folder: string): string {
  return WINDOWS ? join(folder, "Scripts", "python.exe") : join(folder, "bin", "python");
}

function minorOf(python: string): number {
  return Number(output(python, ["-c", "import sys; print(sys.version_info[1])"]) ?? 0);
}

function defaultPython(): string {
  const found = ["python3", "python", "py"].find((name) => minorOf(name) >= 10);
  if (!found) throw new StepFailed("Python 3.10 or later is needed on PATH, and none was found.");
  return found;
}

function environmentByPip(folder: string, title: string, packages: string[]): string {
  ensureFolder(folder, title, packages, () => {
    run(defaultPython(), ["-m", "venv", folder]);
    run(interpreterIn(folder), ["-m", "pip", "install", "-q", ...packages]);
  });
  return interpreterIn(folder);
}

const uvPython = (): string => environmentByPip(join(CACHE, "uv"), "uv", ["uv"]);

/** uv makes an environment in a tenth of pip's time. It is told of the index that pip was set up to use. */
function uv(...args: string[]): void {
  const index =
    process.env.PIP_INDEX_URL ?? output(uvPython(), "-m pip config get global.index-url".split(" "));
  const env = { ...(index && { UV_DEFAULT_INDEX: index }), ...process.env };
  run(uvPython(), ["-m", "uv", "--quiet", ...args], { env });
}

export function addPackages(folder: string, packages: string[]): void {
  uv("pip", "install", "--python", interpreterIn(folder), ...packages);
}

export function install(folder: string, packages: string[], base = fastestPython): void {
  const python = output(base(), ["-c", "import sys; print(sys.executable)"]) ?? "python3";
  uv("venv", "--no-project", "--seed", "--python", python, folder);
  if (packages.length > 0) addPackages(folder, packages);
}

export function environment(folder: string, title: string, packages: string[], base = defaultPython): string {
  ensureFolder(folder, title, packages, () => install(folder, packages, base));
  return interpreterIn(folder);
}

/** A given Python version: from PATH, else from pyenv, else downloaded by uv. */
function pythonOfVersion(version: string): string {
  const pyenv = join(process.env.PYENV_ROOT ?? join(homedir(), ".pyenv"), "versions");
  const kept = existsSync(pyenv) ? readdirSync(pyenv) : [];
  const found = [`python${version}`, ...kept.map((name) => interpreterIn(join(pyenv, name)))].find(
    (python) => `3.${minorOf(python)}` === version && output(python, ["-c", "import ensurepip"]) === "",
  );
  if (found) return found;
  const uv = uvPython();
  run(uv, ["-m", "uv", "python", "install", "--no-bin", version]);
  const fetched = output(uv, ["-m", "uv", "python", "find", "--managed-python", version]);
  if (!fetched) throw new StepFailed(`The tests need Python ${version}. Put it on PATH.`);
  return fetched;
}

/** The checkout's private environment, for `npm start` and the command line. */
export function privatePython(): string {
  return environmentByPip(join(ROOT, ".venv"), "Dask and debugpy", ["distributed", "debugpy"]);
}

/** The system's build of the default Python, if it has one. That is optimised, and pyenv's takes a quarter longer. */
function fastestPython(): string {
  const usual = defaultPython();
  return minorOf(SYSTEM_PYTHON) === minorOf(usual) ? SYSTEM_PYTHON : usual;
}

function releaseEnvironment(release: Release, packages: string[], base: () => string, files = {}): string {
  const folder = join(CACHE, "releases", `distributed-${release}`);
  const site = {
    "quick_import.py": readFileSync(join(ROOT, "scripts", "lib", "quick_import.py"), "utf8"),
    "quick_import.pth": 'import os; "DASKSCOPE_QUICK_IMPORT" in os.environ and __import__("quick_import")\n',
  };
  ensureFolder(folder, `distributed (${release})`, [packages, site, files], () => {
    install(folder, packages, base);
    const sitePackages = output(interpreterIn(folder), [
      "-c",
      "import sysconfig; print(sysconfig.get_path('purelib'))",
    ]);
    if (!sitePackages) throw new StepFailed(`The Python in ${folder} does not run.`);
    writeFiles(sitePackages, site);
    writeFiles(folder, files);
    // Otherwise each of the first tests' processes compiles the same modules, all at once.
    run(interpreterIn(folder), ["-c", "import sys; sys.dont_write_bytecode = False; import distributed"]);
  });
  return interpreterIn(folder);
}

function writeFiles(folder: string, files: Record<string, string>): void {
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
}

/**
 * A Python with one release of `distributed`. The newest also holds NumPy, pandas, the linters and pytest.
 * The lean one lacks those, which saves a fifth of each start, and has Dask's profiler off.
 */
export function pythonFor(release: Release): string {
  if (release === "newest") return releaseEnvironment(release, [...NEWEST, ...TOOLS], fastestPython);
  if (release === "lean") return releaseEnvironment(release, LEAN, fastestPython, LEAN_CONFIGURATION);
  const { python, packages } = OLD_RELEASES[release];
  return releaseEnvironment(release, [`distributed==${release}`, ...packages], () => pythonOfVersion(python));
}

/** The releases whose tests need a debugpy that their environments lack, and its version. */
const OWN_DEBUGPY = { "2022.6.0": "debugpy==1.8.5", "2024.1.0": "debugpy", "2025.1.0": "debugpy" };

/** A folder with that debugpy, to put on PYTHONPATH. */
export function debugpyFor(release: keyof typeof OWN_DEBUGPY): string {
  const [folder, wanted] = [join(CACHE, `debugpy-for-${release}`), OWN_DEBUGPY[release]];
  ensureFolder(folder, wanted, wanted, () =>
    run(pythonFor(release), ["-m", "pip", "install", "-q", "--no-compile", "--target", folder, wanted]),
  );
  return folder;
}

/** A Python with no Dask in it, for the tests of bad input. */
export function barePython(): string {
  return environment(join(CACHE, "bare"), "an empty environment", []);
}

/** The newest Dask in a notebook's kernel. */
export function kernelPython(): string {
  const packages = ["distributed", "ipykernel", "jupyter_client"];
  return environment(join(CACHE, "kernel"), "Dask with a Jupyter kernel", packages, fastestPython);
}

/** The newest Dask with its own dashboard, which the benchmarks compare against. */
export function dashboardPython(): string {
  return environment(join(CACHE, "dashboard"), "Dask with Bokeh", ["distributed", "bokeh"]);
}

/** The newest Dask with xarray, for one of the jobs that `npm run screenshots` pictures. */
export function xarrayPython(): string {
  return environment(join(CACHE, "xarray"), "Dask with xarray", ["distributed", "xarray"]);
}

/** Dask 2024.1.0 with the data frames of its time. */
export function oldDataFramePython(): string {
  const packages = ["distributed==2024.1.0", "numpy<2", "pandas<2.2", "pyarrow<16"];
  return environment(join(CACHE, "dataframes-2024.1.0"), "Dask 2024.1.0 with pandas", packages, () =>
    pythonOfVersion(OLD_RELEASES["2024.1.0"].python),
  );
}
