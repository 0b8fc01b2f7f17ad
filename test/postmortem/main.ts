/**
 * Runs the named scenarios, or all of them, without the probe, and prints the table of what their logs
 * and dumps show. `--keep FOLDER` keeps those files, and reuses the runs that the folder already has.
 */
import { existsSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { parseArgs } from "node:util";
import { build } from "../../scripts/lib/build.ts";
import { StepFailed } from "../../scripts/lib/steps.ts";
import { setUpQuickStarts } from "../support/global.ts";
import { capture, DUMP, folderOf, LATE_DUMP, LEVELS, LOG } from "./capture.ts";
import { SCENARIOS, type Scenario } from "./scenarios.ts";
import { verdictOn } from "./verdict.ts";

function scenarioNamed(name: string): Scenario {
  const found = SCENARIOS.find((each) => each.name === name);
  if (found) return found;
  throw new StepFailed(
    `There is no scenario ${name}. They are ${SCENARIOS.map((each) => each.name).join(", ")}.`,
  );
}

const { values, positionals } = parseArgs({ options: { keep: { type: "string" } }, allowPositionals: true });
const chosen = positionals.length > 0 ? positionals.map(scenarioNamed) : SCENARIOS;
const root = values.keep ? resolve(values.keep) : mkdtempSync(join(tmpdir(), "daskscope-postmortem-"));
const problems: string[] = [];

/** One at a time, since a starved event loop would log warnings of its own. */
async function captureAll(): Promise<void> {
  for (const scenario of chosen) {
    for (const level of LEVELS) {
      try {
        await capture(root, scenario, level);
      } catch (error) {
        problems.push(`${scenario.name} could not be run at the ${level} level. ${(error as Error).message}`);
      }
      console.error(folderOf(root, scenario, level));
    }
  }
}

async function cellFor(path: string, scenario: Scenario): Promise<string> {
  const { cell, wrong } = await verdictOn(path, scenario);
  if (wrong) problems.push(`${path}: ${wrong}`);
  return cell;
}

async function rowOf(scenario: Scenario): Promise<string> {
  const [quiet = "", verbose = ""] = LEVELS.map((level) => folderOf(root, scenario, level));
  const cells = [`\`${scenario.name}\``, scenario.fault ?? "Nothing"];
  for (const path of [join(quiet, LOG), join(verbose, LOG), join(quiet, DUMP)])
    cells.push(await cellFor(path, scenario));
  // The other dumps have no column, but they may not mislead either.
  for (const path of [join(verbose, DUMP), join(quiet, LATE_DUMP)].filter(existsSync))
    await cellFor(path, scenario);
  return `| ${cells.join(" | ")} |`;
}

const tearDown = setUpQuickStarts();
await captureAll().finally(tearDown);
await build();
console.log(
  "| Scenario | What goes wrong | Log of warnings | Log at INFO | Dump |\n| --- | --- | --- | --- | --- |",
);
for (const scenario of chosen) console.log(await rowOf(scenario));
// After a failure the folder stays, so that its files can be looked at.
if (problems.length > 0) throw new StepFailed(problems.join("\n"));
if (!values.keep) rmSync(root, { recursive: true });
