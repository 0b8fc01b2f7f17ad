/**
 * Records the named cases, or all of them, and tests the new recordings. They replace those of the
 * corpus, or with `--verify` go into a temporary folder.
 */
import { mkdtempSync, rmSync } from "node:fs";
import { availableParallelism, tmpdir } from "node:os";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { build } from "../../scripts/lib/build.ts";
import { pythonFor } from "../../scripts/lib/python.ts";
import { StepFailed, tool } from "../../scripts/lib/steps.ts";
import { CORPUS } from "../support/corpus.ts";
import { setUpQuickStarts } from "../support/global.ts";
import { type Case, nameOf } from "./case.ts";
import { CASES, caseNamed } from "./cases.ts";
import { recordCase } from "./record.ts";

/** Most scenarios only wait. With more at once, a starved event loop would add findings of its own. */
const AT_ONCE = Math.min(8, 2 * availableParallelism());

/** Returns the names of those that failed. */
async function recordAll(cases: Case[], folder: string): Promise<string[]> {
  const isTimed = ({ insight, spared }: Case) => insight !== undefined || spared !== undefined;
  const failed: string[] = [];
  async function work(waiting: Iterable<Case>) {
    for (const each of waiting) {
      try {
        await recordCase(each, folder);
        console.log(`Recorded ${nameOf(each)}`);
      } catch (error) {
        console.error(`Could not record ${nameOf(each)}. ${(error as Error).message}`);
        failed.push(nameOf(each));
      }
    }
  }
  const shared = cases.filter((each) => !isTimed(each)).values();
  await Promise.all(Array.from({ length: AT_ONCE }, () => work(shared)));
  await work(cases.filter(isTimed));
  return failed;
}

const { values, positionals } = parseArgs({
  options: { verify: { type: "boolean" } },
  allowPositionals: true,
});
const chosen = positionals.length > 0 ? positionals.map(caseNamed) : CASES;
await build();
for (const { release = "newest" } of chosen) pythonFor(release);

const folder = values.verify ? mkdtempSync(join(tmpdir(), "daskscope-corpus-")) : CORPUS;
console.log(`Recording into ${folder}`);
const tearDown = setUpQuickStarts();
const failed = await recordAll(chosen, folder).finally(tearDown);

process.env.DASKSCOPE_CORPUS = folder;
process.env.DASKSCOPE_CASES = chosen.map(nameOf).join(" ");
tool("vitest", "run", "--project", "unit", "test/unit/corpus.test.ts");
if (failed.length > 0) throw new StepFailed(`These could not be recorded: ${failed.join(", ")}.`);
// After a failure the folder stays, so that its recordings can be looked at.
if (values.verify) rmSync(folder, { recursive: true });
