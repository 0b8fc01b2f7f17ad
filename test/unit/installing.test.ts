/** The cache of tools, which several checkouts can fill at once. */
import { readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { ensureFolder, ROOT } from "../../scripts/lib/steps.ts";
import { folder, start } from "../support/cli.ts";

/** Stays in the middle of its install until another process has come to the same folder. */
const SLOW_INSTALL = `
import { existsSync, writeFileSync } from "node:fs";
import { ensureFolder } from "./scripts/lib/steps.ts";
const [target] = process.argv.slice(1);
ensureFolder(target, "a tool", "recipe", () => {
  writeFileSync(target + "/first-half", "");
  console.log("HALFWAY");
  while (!existsSync(target + ".wanted"));
  writeFileSync(target + "/second-half", "");
});`;

test("an install that is under way is waited for, and not begun again", async () => {
  const target = join(folder(), "tool");
  const args = ["--import", "tsx", "--input-type", "module", "-e", SLOW_INSTALL, target];
  const first = start(process.execPath, args, { cwd: ROOT });
  await first.printed(/HALFWAY/);
  expect(readdirSync(join(target, ".."))).toContain("tool.lock");
  writeFileSync(`${target}.wanted`, "");
  ensureFolder(target, "a tool", "recipe", () => expect.unreachable("It was installed twice."));
  expect(readdirSync(target).sort()).toEqual([".daskscope-recipe", "first-half", "second-half"]);
  expect((await first.ended).code).toBe(0);
});

test("an install whose process was killed is begun again", async () => {
  const target = join(folder(), "tool");
  const killed = start(process.execPath, ["-e", ""]);
  await killed.ended;
  writeFileSync(`${target}.lock`, String(killed.child.pid));
  ensureFolder(target, "a tool", "recipe", () => writeFileSync(join(target, "whole"), ""));
  expect(readdirSync(target).sort()).toEqual([".daskscope-recipe", "whole"]);
});
