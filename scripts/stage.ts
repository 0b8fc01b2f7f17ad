/** Runs one stage of the tests. `test.ts` has built the extension, and installed what the stage needs. */
import { dirname, join } from "node:path";
import { pythonFor } from "./lib/python.ts";
import { quickenStarts } from "./lib/quick-starts.ts";
import { ROOT, run, StepFailed, tool } from "./lib/steps.ts";

const python = (...args: string[]) => run(pythonFor("newest"), ["-m", ...args]);

const STAGES: Record<string, () => void> = {
  lint() {
    tool("biome", "ci", "--error-on-warnings");
    tool("depcruise", "--cache", ".cache/depcruise", "--cache-strategy", "content", "extension", "webview");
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
  probe() {
    quickenStarts();
    python("pytest", "-q");
  },
  unit: () => tool("vitest", "run", "--project", "unit"),
  cluster: () => tool("vitest", "run", "--project", "cluster"),
  editor: () => tool("playwright", "test"),
};

const stage = STAGES[process.argv[2] ?? ""];
if (!stage) throw new StepFailed(`The stages are ${Object.keys(STAGES).join(", ")}.`);
stage();
