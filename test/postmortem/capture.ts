/** Runs a scenario without the probe, and keeps what Dask leaves behind. */
import { existsSync, mkdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pythonFor } from "../../scripts/lib/python.ts";
import { ROOT } from "../../scripts/lib/steps.ts";
import { commandOf, outcomeIn } from "../corpus/record.ts";
import { start } from "../support/cli.ts";
import type { Scenario } from "./scenarios.ts";

export const LEVELS = ["default", "info"] as const;
export type Level = (typeof LEVELS)[number];

export const [LOG, DUMP, LATE_DUMP] = ["cluster.log", "trouble.msgpack.gz", "late.msgpack.gz"];
/** What the script printed. It is written last, so a folder that has it is whole. */
const PRINTED = "printed.txt";
const LAUNCHER = join(ROOT, "test", "postmortem", "unwatched.py");
const TIMEOUT_MS = 300_000;

export const folderOf = (root: string, { name }: Scenario, level: Level) => join(root, `${name}-${level}`);

/** A run that `root` already has is not made again. */
export async function capture(root: string, scenario: Scenario, level: Level): Promise<void> {
  const cwd = folderOf(root, scenario, level);
  if (existsSync(join(cwd, PRINTED))) return;
  rmSync(cwd, { recursive: true, force: true });
  mkdirSync(cwd, { recursive: true });
  const { script, args } = commandOf({ run: scenario.run ?? scenario.name });
  const python = scenario.python?.() ?? pythonFor("newest");
  const options = { cwd, timeout: TIMEOUT_MS };
  const { code, stdout, stderr } = await start(python, [LAUNCHER, level, script, ...args], options).ended;
  writeFileSync(join(cwd, LOG), stderr);
  if (!outcomeIn(stdout)) throw new Error(`It ended with ${code} and no outcome. See ${join(cwd, LOG)}.`);
  writeFileSync(join(cwd, PRINTED), stdout);
}
