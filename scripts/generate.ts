/** Writes every file that is generated from the schema and from the registry of checks. */
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { staleOutputs } from "./generate/outputs.ts";
import { ROOT } from "./lib/steps.ts";

for (const { path, text } of staleOutputs()) {
  writeFileSync(join(ROOT, path), text);
  console.log(`Wrote ${path}`);
}
