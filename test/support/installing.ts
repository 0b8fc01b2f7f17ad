/** Installing daskscope outside the checkout, as a user would. */
import { cpSync, existsSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { ROOT } from "../../scripts/lib/steps.ts";
import { folder, SCRIPT_TIMEOUT, start } from "./cli.ts";

export async function must(program, args, cwd) {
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
export async function copyOfTree() {
  const copy = folder();
  const files = (await must("git", ["ls-files", "-co", "--exclude-standard"], ROOT)).trim().split("\n");
  for (const file of files.filter((name) => existsSync(join(ROOT, name))))
    cpSync(join(ROOT, file), join(copy, file));
  return copy;
}

export async function gitUrlOfTree() {
  const copy = await copyOfTree();
  for (const args of ["init -q", "add -A", "-c user.name=test -c user.email=test@localhost commit -qm tree"])
    await must("git", args.split(" "), copy);
  return `git+${pathToFileURL(copy)}`;
}

/** Starts the programs of a Python environment, with nothing else on PATH, and so no Node. */
export function programsOf(environment, cwd, variables = {}) {
  const bin = join(environment, "bin");
  const env = { ...process.env, PATH: bin, PYTHONPATH: undefined, VIRTUAL_ENV: undefined, ...variables };
  return (name, ...args) => start(join(bin, name), args, { cwd, env, timeout: SCRIPT_TIMEOUT });
}
