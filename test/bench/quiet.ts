/** False alarms: each healthy workload ten times, five at once, so that the machine is loaded throughout. */
import { HEALTHY } from "../cluster/workloads.ts";
import { record } from "../support/cli.ts";

const RUNS = 10;
const AT_ONCE = 5;

export async function* quiet() {
  const workloads = HEALTHY.filter(({ name, script }) =>
    /churn|collections|adaptive|spilling|coordination|everything/.test(name ?? script),
  );
  const pending = Array(RUNS).fill(workloads).flat();
  const [alarms, total] = [[], pending.length];
  let unfinished = 0;
  const work = async () => {
    for (let next = pending.pop(); next; next = pending.pop()) {
      const { faults, stdout } = await record(next.script, { args: next.name ? [next.name] : [] });
      if (!next.outcome.test(stdout)) unfinished++;
      alarms.push(...faults.map(({ check }) => check));
      for (const { message } of faults) console.error(`${next.name ?? next.script}: ${message}`);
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
