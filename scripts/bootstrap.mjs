// @ts-check
// Installs the npm packages if they are missing or stale, then runs one TypeScript script.
// This file is plain JavaScript because it must run before anything is installed.
import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";

const root = fileURLToPath(new URL("..", import.meta.url));
if (Number.parseInt(process.versions.node, 10) < 20) {
  console.error(`daskscope needs Node 20 or later, and this is Node ${process.versions.node}.`);
  process.exit(1);
}

const stamp = join(root, "node_modules", ".daskscope-lock");
const lock = createHash("sha256")
  .update(readFileSync(join(root, "package-lock.json")))
  .digest("hex");
if (!existsSync(stamp) || readFileSync(stamp, "utf8") !== lock) {
  console.log("Installing npm packages");
  const command = "npm ci --include=dev --ignore-scripts --no-audit --no-fund";
  const { status } = spawnSync(command, { cwd: root, stdio: "inherit", shell: true });
  if (status !== 0) process.exit(status ?? 1);
  writeFileSync(stamp, lock);
}

const [script] = process.argv.splice(2, 1);
const { register } = await import("tsx/esm/api");
register();
try {
  await import(pathToFileURL(join(root, script ?? "")).href);
} catch (error) {
  console.error(error instanceof Error && error.name === "StepFailed" ? error.message : error);
  process.exit(1);
}
