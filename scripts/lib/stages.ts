/** The stages of `npm test`, and how their programs are run. */
import { spawn } from "node:child_process";
import { once } from "node:events";
import { availableParallelism } from "node:os";
import { dirname, join } from "node:path";
import { pythonFor } from "./python.ts";
import { ROOT, spawnArguments, toolPath } from "./steps.ts";

export interface Step {
  command: [program: string, ...args: string[]];
  env?: Record<string, string>;
}

const tool = (name: string, ...args: string[]): Step => ({ command: [toolPath(name), ...args] });
const python = (...args: string[]): Step => ({ command: [pythonFor("newest"), "-m", ...args] });

/** One more than there are cores, since some files mostly wait for a server. */
const UNIT_WORKERS = availableParallelism() + 1;

export const STAGES = {
  lint: () => [
    tool("biome", "ci", "--error-on-warnings"),
    tool("depcruise", "--cache", ".cache/depcruise", "--cache-strategy", "content", "extension", "webview"),
    python("ruff", "check"),
    python("ruff", "format", "--check"),
    // import-linter cannot be run with `python -m`.
    {
      command: [join(dirname(pythonFor("newest")), "lint-imports"), "--no-cache", "--no-logo"],
      env: { PYTHONPATH: join(ROOT, "extension", "probe") },
    },
  ],
  types: () => [tool("tsc"), python("mypy")],
  probe: () => [python("pytest", "-q")],
  unit: () => [
    tool(
      "vitest",
      "run",
      "--project",
      "unit",
      "--reporter",
      "dot",
      `--minWorkers=${UNIT_WORKERS}`,
      `--maxWorkers=${UNIT_WORKERS}`,
    ),
  ],
  cluster: () => [tool("vitest", "run", "--project", "cluster")],
  editor: () => [tool("playwright", "test")],
} satisfies Record<string, () => Step[]>;

export type Stage = keyof typeof STAGES;

/** Runs steps until one fails, and tells whether none did. Unless `alone`, what they print is shown when they end. */
export async function runSteps(title: string, steps: Step[], alone: boolean): Promise<boolean> {
  const began = performance.now();
  const printed: Buffer[] = [];
  let verdict = "done";
  for (const { command, env } of steps) {
    const { program, args, shell } = spawnArguments(...command);
    const child = spawn(program, args, {
      cwd: ROOT,
      env: { ...process.env, ...env },
      shell,
      stdio: alone ? "inherit" : ["ignore", "pipe", "pipe"],
    });
    for (const stream of [child.stdout, child.stderr]) stream?.on("data", (chunk) => printed.push(chunk));
    const [code, signal] = await once(child, "close");
    if (code === 0) continue;
    printed.push(Buffer.from(`Failed (exit ${code ?? signal}): ${command.join(" ")}\n`));
    verdict = "FAILED";
    break;
  }
  const seconds = Math.round((performance.now() - began) / 1000);
  console.log(`${Buffer.concat(printed)}== ${title}: ${verdict} in ${seconds} s\n`);
  return verdict === "done";
}
