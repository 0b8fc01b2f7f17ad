/** False alarms: each healthy workload ten times, five at once, so that the machine is loaded throughout. */
import { caseNamed } from "../corpus/cases.ts";
import { commandOf, outcomeIn } from "../corpus/record.ts";
import { record } from "../support/cli.ts";
import { fits } from "../support/expectations.ts";

const WORKLOADS = ["healthy_churn", "collections", "adaptive", "spilling", "coordination", "everything"];
const RUNS = 10;
const AT_ONCE = 5;

export async function* quiet() {
  const pending = Array(RUNS).fill(WORKLOADS.map(caseNamed)).flat();
  const [alarms, total] = [[], pending.length];
  let unfinished = 0;
  const work = async () => {
    for (let next = pending.pop(); next; next = pending.pop()) {
      const { script, args } = commandOf(next);
      const { faults, stdout } = await record(script, { args });
      if (!fits(outcomeIn(stdout), next.prints)) unfinished++;
      alarms.push(...faults.map(({ check }) => check));
      for (const { message } of faults) console.error(`${next.run}: ${message}`);
    }
  };
  await Promise.all(Array.from({ length: AT_ONCE }, work));
  yield [
    `Warnings and errors in ${total} healthy runs, ${AT_ONCE} at once`,
    "none",
    alarms.join(", ") || "none",
    `${total - unfinished} gave their expected result`,
  ];
}
