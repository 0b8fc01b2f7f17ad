/** Which faults strike a round, and when. The seed alone decides. */
import fc from "fast-check";

export const STEPS = 10;
export const WORKERS = ["a", "b", "c"] as const;

export interface Fault {
  target: "collector" | "link" | "scheduler" | "client" | (typeof WORKERS)[number];
  /** A link that is killed stays cut. One that is suspended stays open, and carries nothing. */
  action: "kill" | "suspend" | "cut";
  /** It strikes this many milliseconds after the job begins this step. Step 0 is starting, and the last is closing. */
  step: number;
  after: number;
  /** The milliseconds that it lasts. Without them, it lasts until the job has ended. */
  lasts?: number;
}

export interface Plan {
  command: "run" | "attach";
  tasks: number;
  faults: Fault[];
}

const moment = { step: fc.nat(STEPS + 1), after: fc.nat(150) };
const duration = fc.integer({ min: 20, max: 3000 });

function faultOf(
  targets: Fault["target"][],
  action: Fault["action"],
  lasts?: fc.Arbitrary<number | undefined>,
) {
  return fc.record({
    target: fc.constantFrom(...targets),
    action: fc.constant(action),
    ...moment,
    ...(lasts && { lasts }),
  });
}

const anyFault = fc.oneof(
  {
    weight: 4,
    arbitrary: faultOf(["collector"], "suspend", fc.option(duration, { nil: undefined, freq: 2 })),
  },
  { weight: 1, arbitrary: faultOf(["collector"], "kill") },
  { weight: 3, arbitrary: faultOf(["link"], "cut", duration) },
  { weight: 2, arbitrary: faultOf(["link"], "suspend", fc.option(duration, { nil: undefined, freq: 3 })) },
  { weight: 1, arbitrary: faultOf(["link"], "kill") },
  { weight: 3, arbitrary: faultOf(["scheduler", "client", ...WORKERS], "suspend", duration) },
  // One worker always lives, to finish the job.
  { weight: 3, arbitrary: faultOf(["b", "c"], "kill") },
  { weight: 1, arbitrary: faultOf(["scheduler"], "kill") },
);

export function planOf(seed: number): Plan {
  const plans = fc.record({
    command: fc.constantFrom("run", "run", "attach"),
    tasks: fc.constant(100),
    faults: fc.array(anyFault, { minLength: 1, maxLength: 4 }),
  });
  return fc.sample(fc.noBias(plans), { seed, numRuns: 1 })[0];
}

export function describePlan({ command, faults }: Plan): string {
  const each = faults
    .toSorted((a, b) => a.step - b.step)
    .map(
      ({ action, target, step, lasts }) => `${action} ${target} at ${step}${lasts ? ` for ${lasts} ms` : ""}`,
    );
  return `${command}: ${each.join(", ")}`;
}
