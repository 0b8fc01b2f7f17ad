/** `npm run chaos -- --seed 1 --rounds 100 --parallel 4`. Each round has the next seed. */
import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { build } from "../../scripts/lib/build.ts";
import { StepFailed } from "../../scripts/lib/steps.ts";
import { judge } from "./judge.ts";
import { describePlan, planOf } from "./plan.ts";
import { play } from "./round.ts";

const option = (fallback: string) => ({ type: "string", default: fallback }) as const;
const { values } = parseArgs({
  options: { seed: option("1"), rounds: option("100"), parallel: option("3") },
});
const [first, rounds, parallel] = (["seed", "rounds", "parallel"] as const).map((name) => {
  if (!/^[1-9]\d*$/.test(values[name])) throw new StepFailed(`--${name} takes a whole number from 1.`);
  return Number(values[name]);
});
if (process.platform === "win32") throw new StepFailed("This needs fork and SIGSTOP, which Windows lacks.");

/** Gives what the recording was, and the problems. The folder of a round that has some is kept. */
async function round(seed: number): Promise<[string, string[]]> {
  try {
    const played = await play(planOf(seed));
    const { recording, problems } = await judge(played);
    if (problems.length === 0) rmSync(played.cwd, { recursive: true, force: true, maxRetries: 5 });
    else {
      const { job, daskscope } = played;
      writeFileSync(join(played.cwd, "output"), [job.stdout, job.stderr, daskscope.stderr].join("\n"));
      problems.push(`See ${played.cwd}`);
    }
    return [recording, problems];
  } catch (error) {
    return ["not judged", [error.message]];
  }
}

await build();
delete process.env.PYTHONDONTWRITEBYTECODE;
process.env.OPENBLAS_NUM_THREADS = "1";
const seeds = Array.from({ length: rounds }, (_, index) => first + index).values();
const tally: Record<string, number> = {};
const failed: number[] = [];
await Promise.all(
  Array.from({ length: parallel }, async () => {
    for (const seed of seeds) {
      const [recording, problems] = await round(seed);
      tally[recording] = (tally[recording] ?? 0) + 1;
      if (problems.length > 0) failed.push(seed);
      console.log([`${seed}. ${describePlan(planOf(seed))} → ${recording}`, ...problems].join("\n    "));
    }
  }),
);
console.table(tally);
if (failed.length > 0) throw new StepFailed(`These seeds broke a promise: ${failed.join(", ")}.`);
