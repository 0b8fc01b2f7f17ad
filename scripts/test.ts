/** Installs what the tests need, and runs lint, types and every test. Arguments choose stages by name. */
import { build, packageVsix } from "./lib/build.ts";
import { findChromium } from "./lib/chromium.ts";
import { installCodeServer } from "./lib/code-server.ts";
import { barePython, pythonFor, RELEASES } from "./lib/python.ts";
import { run, StepFailed, tool } from "./lib/steps.ts";

const python = (...args: string[]) => run(pythonFor("newest"), ["-m", ...args]);

const STAGES: Record<string, () => void> = {
  lint() {
    tool("biome", "ci", "--error-on-warnings");
    python("ruff", "check");
    python("ruff", "format", "--check");
  },
  types() {
    tool("tsc");
    python("mypy");
  },
  probe: () => python("pytest", "-q"),
  unit: () => tool("vitest", "run", "--project", "unit"),
  cluster() {
    for (const release of RELEASES) pythonFor(release);
    barePython();
    tool("vitest", "run", "--project", "cluster");
  },
  editor() {
    barePython();
    findChromium();
    installCodeServer();
    packageVsix();
    tool("playwright", "test");
  },
};

const chosen = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(STAGES);
await build();
const failed = chosen.filter((name) => {
  console.log(`\n== ${name}`);
  try {
    const stage = STAGES[name];
    if (!stage) throw new StepFailed(`The stages are ${Object.keys(STAGES).join(", ")}.`);
    stage();
    return false;
  } catch (error) {
    console.error((error as Error).message);
    return true;
  }
});
if (failed.length > 0) throw new StepFailed(`\nThese stages failed: ${failed.join(", ")}.`);
