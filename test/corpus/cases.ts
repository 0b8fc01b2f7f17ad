/** Every case of the corpus. The faults are in the same groups as the checks that find them. */
import { StepFailed } from "../../scripts/lib/steps.ts";
import { type Case, nameOf } from "./case.ts";
import { ATTACHED } from "./cases/attached.ts";
import { BATCH } from "./cases/batch.ts";
import { BLOCKING } from "./cases/blocking.ts";
import { DUMPS_AND_LOGS } from "./cases/dumps-and-logs.ts";
import { FAILURES } from "./cases/failures.ts";
import { FUTURES } from "./cases/futures.ts";
import { GATHERS } from "./cases/gathers.ts";
import { HEALTHY } from "./cases/healthy.ts";
import { NODES } from "./cases/nodes.ts";
import { REPORTS } from "./cases/reports.ts";
import { RESOURCES } from "./cases/resources.ts";
import { SLOW } from "./cases/slow.ts";
import { STARTS } from "./cases/starts.ts";
import { STATE } from "./cases/state.ts";
import { STREAMS } from "./cases/streams.ts";
import { TASKS } from "./cases/tasks.ts";

export const CASES: Case[] = [
  ...TASKS,
  ...FAILURES,
  ...BLOCKING,
  ...FUTURES,
  ...NODES,
  ...RESOURCES,
  ...STARTS,
  ...GATHERS,
  ...REPORTS,
  ...STREAMS,
  ...STATE,
  ...HEALTHY,
  ...SLOW,
  ...ATTACHED,
  ...BATCH,
  ...DUMPS_AND_LOGS,
];

const BY_NAME = new Map(CASES.map((each) => [nameOf(each), each]));

export function caseNamed(name: string): Case {
  const found = BY_NAME.get(name);
  if (!found)
    throw new StepFailed(`There is no case ${name}. The cases are ${CASES.map(nameOf).join(", ")}.`);
  return found;
}
