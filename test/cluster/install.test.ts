/** The command line, installed outside the checkout. `test/editor` does the same for the VSIX. */
import { cpSync, existsSync, readdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { test } from "vitest";
import { pythonFor } from "../../scripts/lib/python.ts";
import { ROOT } from "../../scripts/lib/steps.ts";
import { example, folder, start, write } from "../support/cli.ts";

async function must(program, args, cwd) {
  // npm passes its own settings down through the environment, and a user's shell would have none of them.
  const env = Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !/^npm_(package|lifecycle|config_local)/.test(name)),
  );
  env.NODE_EXTRA_CA_CERTS = process.env.DASKSCOPE_NPM_CA_CERTS;
  const { code, stdout, stderr } = await start(program, args, { cwd, env }).ended;
  if (code !== 0) throw new Error(`${program} ${args.join(" ")}\n${stdout}${stderr}`);
  return stdout;
}

/** The working tree as it would be committed. */
async function copyOfTree() {
  const copy = folder();
  const files = (await must("git", ["ls-files", "-co", "--exclude-standard"], ROOT)).trim().split("\n");
  for (const file of files.filter((name) => existsSync(join(ROOT, name))))
    cpSync(join(ROOT, file), join(copy, file));
  return copy;
}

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
  async "a git URL"() {
    const copy = await copyOfTree();
    for (const args of [
      "init -q",
      "add -A",
      "-c user.name=test -c user.email=test@localhost commit -qm tree",
    ])
      await must("git", args.split(" "), copy);
    return `git+${pathToFileURL(copy)}`;
  },
};

for (const [name, make] of Object.entries(SOURCES)) {
  test(`installed from ${name}, the command records a job and names its faults`, {
    timeout: 400_000,
  }, async ({ expect }) => {
    const cwd = join(write("package.json", "{}"), "..");
    await must("npm", ["install", "--no-audit", "--no-fund", "--prefer-offline", await make()], cwd);
    const command = join(cwd, "node_modules", ".bin", "daskscope");
    cpSync(example("invalid_transition"), join(cwd, "tâche 1.py"));
    await must(command, ["run", "--python", pythonFor("lean"), "--out", "run.daskscope", "tâche 1.py"], cwd);
    const { code, stdout } = await start(command, ["check", "run.daskscope"], { cwd }).ended;
    expect([code, stdout]).toEqual([1, expect.stringMatching(/\[invalid-transition\] .*tâche 1\.py:\d+/)]);
  });
}
