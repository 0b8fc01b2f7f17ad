/** Installs what the tests need, and runs lint, types and every test. Arguments choose stages by name, and `--long` adds to them. */
import { spawn } from "node:child_process";
import { once } from "node:events";
import { build } from "./lib/build.ts";
import { barePython, pythonFor } from "./lib/python.ts";
import { installPackages, onPath, ROOT, StepFailed } from "./lib/steps.ts";

/** The lanes run side by side, since live tests spend much of their time waiting. */
const LANES = [
  ["lint", "types"],
  ["probe", "editor"],
  ["unit", "cluster"],
];
/** What a stage waits for. All of it is installed at once, from the start. */
const NEEDS: Record<string, string[]> = {
  cluster: ["releases"],
  editor: ["chromium", "code-server", "vsix"],
};

const stages = LANES.flat();
const named = process.argv.slice(2).filter((word) => word !== "--long");
if (process.argv.includes("--long")) process.env.DASKSCOPE_LONG = "1";
const chosen = named.length > 0 ? named : stages;
if (chosen.some((name) => !stages.includes(name)))
  throw new StepFailed(`The stages are ${stages.join(", ")}.`);

/** Tells whether it succeeded. Unless it runs alone, what it prints is shown when it ends. */
async function runScript(script: string, stage: string): Promise<boolean> {
  const began = performance.now();
  const child = spawn(process.execPath, ["scripts/bootstrap.mjs", `scripts/${script}.ts`, stage], {
    cwd: ROOT,
    stdio: chosen.length > 1 ? ["ignore", "pipe", "pipe"] : "inherit",
  });
  const printed: Buffer[] = [];
  for (const stream of [child.stdout, child.stderr]) stream?.on("data", (chunk) => printed.push(chunk));
  const [code] = await once(child, "close");
  const seconds = Math.round((performance.now() - began) / 1000);
  console.log(
    `${Buffer.concat(printed)}== ${script} ${stage}: ${code === 0 ? "done" : "FAILED"} in ${seconds} s\n`,
  );
  return code === 0;
}

// Python's imports take twice as long without their compiled files.
delete process.env.PYTHONDONTWRITEBYTECODE;
await build();
pythonFor("newest");
pythonFor("lean");
barePython();
if (!["bzip2", "xz", "zstd", "lz4"].every((packer) => onPath(packer)))
  installPackages("bzip2", "xz-utils", "zstd", "lz4");
const installs = new Map(
  chosen.map((name) => [name, Promise.all((NEEDS[name] ?? []).map((need) => runScript("install", need)))]),
);
const failed: string[] = [];
await Promise.all(
  LANES.map(async (lane) => {
    for (const name of lane.filter((each) => chosen.includes(each)))
      if ((await installs.get(name))?.includes(false) || !(await runScript("stage", name))) failed.push(name);
  }),
);
if (failed.length > 0) throw new StepFailed(`These stages failed: ${failed.join(", ")}.`);
