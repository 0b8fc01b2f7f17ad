/**
 * `npm run corpus:routes -- ROUTE [NAME…]` runs cases through the flight recorder or through `record(client)`,
 * and compares their outcomes and root causes with the table, which is of `daskscope run`.
 */
import { readdirSync } from "node:fs";
import { delimiter, join } from "node:path";
import { build } from "../../scripts/lib/build.ts";
import { pythonFor } from "../../scripts/lib/python.ts";
import { ROOT, StepFailed } from "../../scripts/lib/steps.ts";
import { folder, json, SCRIPT_TIMEOUT, start } from "../support/cli.ts";
import { fly, withPackage } from "../support/flight.ts";
import { setUpQuickStarts } from "../support/global.ts";
import { type Case, nameOf } from "./case.ts";
import { CASES, caseNamed } from "./cases.ts";
import { commandOf } from "./record.ts";

const AT_ONCE = 3;

/** Each gives the recordings that it made of a case. */
const ROUTES = {
  async flight(each: Case) {
    const { script, args } = commandOf(each);
    return [(await fly([script, ...args], { release: each.release })).out];
  },
  async client(each: Case) {
    const [{ script, args }, cwd] = [commandOf(each), folder()];
    const env = withPackage();
    env.PYTHONPATH = `${join(ROOT, "test", "support", "every_client")}${delimiter}${env.PYTHONPATH}`;
    await start(pythonFor(each.release ?? "newest"), [script, ...args], { cwd, env, timeout: SCRIPT_TIMEOUT })
      .ended;
    return readdirSync(cwd).flatMap((name) => (name.endsWith(".daskscope") ? join(cwd, name) : []));
  },
};

/** What each route cannot see. `docs/batch-jobs.md` gives the reasons. */
const EXCEPTIONS = {
  flight: [],
  client: [
    ...["no_main_guard", "no_scheduler_file", "senders_alone", "wrong_scheduler_address", "missing_module"],
    ...["forked_client", "idle_scheduler", "killed_while_busy"],
  ],
};

/** Each script that is one case, and of the others the first with each root cause. */
function scenarios(): Case[] {
  const causes = new Set([""]);
  return CASES.filter(({ run, findings, keeps, attach, release, insight, spared }) => {
    if (keeps || attach || release || insight !== undefined || spared) return false;
    const roots = findings.filter(({ severity, under }) => severity !== "info" && !under);
    const known = causes.size;
    return causes.add(roots.map(({ check }) => check).join()).size > known || !run.includes(" ");
  });
}

const listed = (checks: string[]) => [...new Set(checks)].sort().join(", ") || "nothing";

/** Undefined if the route agrees with the table. */
async function differenceIn(each: Case, recordings: string[]): Promise<string | undefined> {
  const reports = await Promise.all(recordings.map((path) => json("check", path)));
  const found = reports.flatMap(({ findings }) => findings).filter(({ severity }) => severity !== "info");
  const wanted = each.findings.filter(({ severity, under }) => severity !== "info" && !under);
  const isOptional = (check: string) =>
    wanted.every((one) => one.check !== check || (Array.isArray(one.times) && one.times[0] === 0)) &&
    wanted.some((one) => one.check === check);
  const [roots, expected] = [found.filter(({ cause }) => cause === null), wanted].map((findings) =>
    listed(findings.map(({ check }) => check).filter((check) => !isOptional(check))),
  );
  const outcomes = listed(reports.map(({ summary }) => summary.outcome));
  const { outcome = "finished" } = each;
  if (roots === expected && outcomes === outcome) return undefined;
  return `${outcomes} with ${roots}, and not ${outcome} with ${expected}. See ${recordings.join(" ")}`;
}

const [route = "", ...names] = process.argv.slice(2);
if (!(route in ROUTES)) throw new StepFailed(`Name a route: ${Object.keys(ROUTES).join(" or ")}.`);
const chosen = names.length > 0 ? names.map(caseNamed) : scenarios();
await build();
const tearDown = setUpQuickStarts();
const differing: string[] = [];
const waiting = chosen.values();
async function work() {
  for (const each of waiting) {
    const difference = await ROUTES[route](each)
      .then((recordings) => differenceIn(each, recordings))
      .catch((error) => error.message);
    console.log(`${nameOf(each)}: ${difference ?? "the same"}`);
    if (difference) differing.push(nameOf(each));
  }
}
await Promise.all(Array.from({ length: AT_ONCE }, work));
console.log(`${chosen.length - differing.length} of ${chosen.length} are the same.`);
// Their recordings stay, so that they can be looked at.
const unexpected = differing.filter((name) => !EXCEPTIONS[route].includes(name));
if (unexpected.length > 0)
  throw new StepFailed(`These differ, and are no known exception: ${unexpected.join(" ")}`);
tearDown();
