/** The command line, installed outside the checkout. `test/editor` does the same for the VSIX. */
import { cpSync, readdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { test } from "vitest";
import { pythonFor } from "../../scripts/lib/python.ts";
import { ROOT } from "../../scripts/lib/steps.ts";
import { example, start, write } from "../support/cli.ts";
import { copyOfTree, gitUrlOfTree, must } from "../support/installing.ts";
import { ifLong } from "../support/long.ts";

const SOURCES = {
  async "an npm pack tarball"() {
    const copy = await copyOfTree();
    symlinkSync(join(ROOT, "node_modules"), join(copy, "node_modules"), "junction");
    await must("npm", ["pack"], copy);
    return join(
      copy,
      readdirSync(copy).find((name) => name.endsWith(".tgz")),
    );
  },
  "a git URL": gitUrlOfTree,
};

for (const name of ["an npm pack tarball", ...ifLong("a git URL")]) {
  test(`installed from ${name}, the command records a job and names its faults`, {
    timeout: 400_000,
  }, async ({ expect }) => {
    const cwd = join(write("package.json", "{}"), "..");
    await must("npm", ["install", "--no-audit", "--no-fund", "--prefer-offline", await SOURCES[name]()], cwd);
    const command = join(cwd, "node_modules", ".bin", "daskscope");
    cpSync(example("invalid_transition"), join(cwd, "tâche 1.py"));
    await must(command, ["run", "--python", pythonFor("lean"), "--out", "run.daskscope", "tâche 1.py"], cwd);
    const { code, stdout } = await start(command, ["check", "run.daskscope"], { cwd }).ended;
    expect([code, stdout]).toEqual([1, expect.stringMatching(/\[invalid-transition\] .*tâche 1\.py:\d+/)]);
  });
}
