/** Installs what the tests need, and runs lint, types and every test. Arguments choose stages by name. */
import { spawn } from "node:child_process";
import { once } from "node:events";
import { dirname, join } from "node:path";
import { build, packageVsix } from "./lib/build.ts";
import { barePython, pythonFor } from "./lib/python.ts";
import { installPackages, onPath, ROOT, run, StepFailed, tool } from "./lib/steps.ts";

const python = (...args: string[]) => run(pythonFor("newest"), ["-m", ...args]);

const STAGES: Record<string, () => void> = {
  lint() {
    tool("biome", "ci", "--error-on-warnings");
    tool("depcruise", "extension", "webview");
    python("ruff", "check");
    python("ruff", "format", "--check");
    // import-linter cannot be run with `python -m`.
    run(join(dirname(pythonFor("newest")), "lint-imports"), ["--no-cache", "--no-logo"], {
      env: { ...process.env, PYTHONPATH: join(ROOT, "extension", "probe") },
    });
  },
  types() {
    tool("tsc");
    python("mypy");
  },
  probe: () => python("pytest", "-q"),
  unit: () => tool("vitest", "run", "--project", "unit"),
  cluster: () => tool("vitest", "run", "--project", "cluster"),
  editor() {
    packageVsix();
    tool("playwright", "test");
  },
};

/** Tells whether it succeeded. */
async function install(stage: string): Promise<boolean> {
  const args = ["scripts/bootstrap.mjs", "scripts/install.ts", stage];
  const [code] = await once(spawn(process.execPath, args, { cwd: ROOT, stdio: "inherit" }), "exit");
  return code === 0;
}

const chosen = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(STAGES);
await build();
pythonFor("newest");
barePython();
if (!["bzip2", "xz", "zstd", "lz4"].every((packer) => onPath(packer)))
  installPackages("bzip2", "xz-utils", "zstd", "lz4");
const installs = new Map(
  chosen
    .filter((name) => name === "cluster" || name === "editor")
    .map((name): [string, Promise<boolean>] => [name, install(name)]),
);
const failed = [];
for (const name of chosen) {
  console.log(`\n== ${name}`);
  try {
    const stage = STAGES[name];
    if (!stage) throw new StepFailed(`The stages are ${Object.keys(STAGES).join(", ")}.`);
    if ((await installs.get(name)) === false) throw new StepFailed("What it needs could not be installed.");
    stage();
  } catch (error) {
    console.error((error as Error).message);
    failed.push(name);
  }
}
if (failed.length > 0) throw new StepFailed(`\nThese stages failed: ${failed.join(", ")}.`);
