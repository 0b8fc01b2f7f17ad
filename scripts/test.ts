/** Installs what the tests need, and runs lint, types and every test. Arguments choose stages by name, and `--long` adds to them. */
import { build } from "./lib/build.ts";
import { barePython, pythonFor } from "./lib/python.ts";
import { quickenStarts } from "./lib/quick-starts.ts";
import { runSteps, STAGES, type Stage } from "./lib/stages.ts";
import { installPackages, onPath, StepFailed } from "./lib/steps.ts";

/** The lanes run side by side, since live tests spend much of their time waiting. */
const LANES: Stage[][] = [
  ["lint", "types"],
  ["probe", "editor"],
  ["unit", "cluster"],
];
/** What a stage waits for. All of it is installed at once, from the start. */
const NEEDS: Partial<Record<Stage, string[]>> = {
  cluster: ["releases"],
  editor: ["chromium", "code-server", "vsix"],
};

const stages = LANES.flat();
const named = process.argv.slice(2).filter((word) => word !== "--long");
if (process.argv.includes("--long")) process.env.DASKSCOPE_LONG = "1";
if (named.some((name) => !Object.hasOwn(STAGES, name)))
  throw new StepFailed(`The stages are ${stages.join(", ")}.`);
const chosen = stages.filter((name) => named.length === 0 || named.includes(name));
const alone = chosen.length === 1;

function install(need: string): Promise<boolean> {
  const script = ["scripts/bootstrap.mjs", "scripts/install.ts", need];
  return runSteps(`install ${need}`, [{ command: [process.execPath, ...script] }], alone);
}

// Python's imports take twice as long without their compiled files.
delete process.env.PYTHONDONTWRITEBYTECODE;
await build();
pythonFor("newest");
pythonFor("lean");
barePython();
if (!["bzip2", "xz", "zstd", "lz4"].every((packer) => onPath(packer)))
  installPackages("bzip2", "xz-utils", "zstd", "lz4");
const installs = new Map(chosen.map((name) => [name, Promise.all((NEEDS[name] ?? []).map(install))]));
// The installs have started, with the certificates that this takes away.
quickenStarts();

async function passes(name: Stage): Promise<boolean> {
  if ((await installs.get(name))?.includes(false)) return false;
  return runSteps(`stage ${name}`, STAGES[name](), alone);
}

const failed: Stage[] = [];
await Promise.all(
  LANES.map(async (lane) => {
    for (const name of lane.filter((each) => chosen.includes(each)))
      if (!(await passes(name))) failed.push(name);
  }),
);
if (failed.length > 0) throw new StepFailed(`These stages failed: ${failed.join(", ")}.`);
