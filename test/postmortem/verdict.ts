/** What `daskscope check` makes of one log or dump, as a cell of the table. */
import { existsSync, readFileSync, statSync } from "node:fs";
import { gunzipSync } from "node:zlib";
import { daskscope } from "../support/cli.ts";
import { LOG } from "./capture.ts";
import type { Scenario } from "./scenarios.ts";

export interface Verdict {
  cell: string;
  /** Why the answer will not do, if it will not. */
  wrong?: string;
}

interface Found {
  check: string;
  severity: string;
  message: string;
}

const checksOf = (findings: Found[]) => [...new Set(findings.map(({ check }) => `\`${check}\``))].join(", ");

export async function verdictOn(path: string, { cause }: Scenario): Promise<Verdict> {
  // A dump that could not be finished leaves a packed file with nothing in it.
  const isLog = path.endsWith(LOG);
  const content = existsSync(path) && (isLog ? statSync(path).size : gunzipSync(readFileSync(path)).length);
  if (!content) return { cell: isLog ? "nothing is logged" : "none can be taken" };
  const { code, stdout, stderr } = await daskscope(["check", path, "--json"]);
  if (code > 1) return { cell: "refused", wrong: stderr.trim() };
  const { summary, findings }: { summary: { outcome: string; unseen: string[] }; findings: Found[] } =
    JSON.parse(stdout);
  const alarms = findings.filter(({ severity }) => severity !== "info");
  if (!cause)
    return alarms.length > 0
      ? { cell: `false alarm: ${checksOf(alarms)}`, wrong: alarms.map(({ message }) => message).join(" ") }
      : { cell: "no warning" };
  const naming = findings.filter(({ message }) => cause.test(message));
  if (naming.length > 0) return { cell: `**cause**: ${checksOf(naming.slice(0, 1))}` };
  if (
    summary.outcome === "finished" ||
    !summary.unseen.some((text) => / cannot (show|tell) a task that hangs/.test(text))
  )
    return { cell: "all-clear", wrong: "It has no cause, and does not say what it cannot show." };
  if (alarms.length > 0) return { cell: `signs: ${checksOf(alarms)}` };
  return { cell: "cannot show it" };
}
