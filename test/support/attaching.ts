/** Runs `daskscope attach` on a scenario that uses `watched`, of `test/cluster/scenarios/attached.py`. */
import { existsSync, statSync } from "node:fs";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { pythonFor, type Release } from "../../scripts/lib/python.ts";
import { CLI, folder, SCRIPT_TIMEOUT, start } from "./cli.ts";
import { analysisOf } from "./events.ts";

/** Whether every node has been heard, and has reported the tasks that it had. */
export async function coversAll(file: string): Promise<boolean> {
  if (!existsSync(file) || statSync(file).size === 0) return false;
  const { roster, snapshots } = (await analysisOf(file)).model;
  const nodes = [roster.schedulers[0], ...roster.incarnations.map(({ node }) => node)];
  return nodes.every((node) => node && node.memory.times.length > 0) && !snapshots.wanting;
}

export async function attachTo(
  command: string[],
  {
    release = "newest" as Release,
    env = {},
    options = [] as string[],
    isReady = coversAll,
    awaits = /attached to/,
  } = {},
) {
  const [cwd, python, timeout] = [folder(), pythonFor(release), 2 * SCRIPT_TIMEOUT];
  const file = join(cwd, "attached.daskscope");
  const script = start(python, command, { cwd, timeout });
  try {
    const [, address] = await script.printed(/ADDRESS (\S+)\n/);
    const args = [CLI, "attach", address, "--python", python, "--out", file, ...options];
    const session = start(process.execPath, args, { cwd, timeout, env: { ...process.env, ...env } });
    await session.printed(/attached to/);
    while (session.child.exitCode === null && !(await isReady(file))) await setTimeout(250);
    script.child.stdin.write("go\n");
    await Promise.all([script.printed(/DONE\n/), session.printed(awaits)]).finally(() =>
      session.child.kill("SIGINT"),
    );
    const attached = await session.ended;
    script.child.stdin.end();
    return { ...(await script.ended), cwd, file, attached };
  } finally {
    script.child.kill();
  }
}
