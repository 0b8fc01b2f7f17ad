/** `npm run bench` prints the table of `docs/performance.md`. Arguments choose parts by name. */
import { cpus, totalmem } from "node:os";
import { build } from "../../scripts/lib/build.ts";
import { StepFailed } from "../../scripts/lib/steps.ts";
import { makeRunFolder } from "../support/global.ts";
import { attaching } from "./attaching.ts";
import { breakpoints } from "./breakpoints.ts";
import { graph } from "./graph.ts";
import { insights, whatIf } from "./insights.ts";
import { debugging, dump, real } from "./large.ts";
import { logs } from "./logs.ts";
import { QUICK } from "./measure.ts";
import { opening } from "./opening.ts";
import { arrays, launching, overhead, rivals, transition } from "./overhead.ts";
import { quiet } from "./quiet.ts";
import { sampling } from "./sampling.ts";
import { screen } from "./screen.ts";

const PARTS = {
  overhead,
  arrays,
  opening,
  dump,
  rivals,
  transition,
  sampling,
  graph,
  screen,
  real,
  debugging,
  launching,
  breakpoints,
  attaching,
  logs,
  quiet,
  insights,
  whatIf,
};
const named = process.argv.slice(2).filter((word) => word !== "--quick");
const chosen =
  named.length > 0 ? named : QUICK ? ["overhead", "arrays", "opening", "dump"] : Object.keys(PARTS);
if (chosen.some((name) => !(name in PARTS)))
  throw new StepFailed(`The parts are ${Object.keys(PARTS).join(", ")}.`);

await build();
const cleanUp = makeRunFolder();
const table = ["| Measure | Target | Measured | Beside |", "|---|---|---|---|"];
try {
  for (const name of chosen) {
    console.error(`Measuring: ${name}`);
    for await (const row of PARTS[name]()) console.error(table[table.push(`| ${row.join(" | ")} |`) - 1]);
  }
} finally {
  cleanUp();
}
console.log(
  `\n${cpus().length} cores of ${cpus()[0].model}, ${Math.round(totalmem() / 2 ** 30)} GiB, Node ${process.versions.node}\n\n${table.join("\n")}`,
);
