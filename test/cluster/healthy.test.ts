import { test } from "vitest";
import { record } from "../support/cli.ts";
import { HEALTHY } from "./workloads.ts";

for (const { script, name, outcome, release } of HEALTHY) {
  test(`${name ?? script.split(/[\\/]/).at(-1)} gives no warning or error`, async ({ expect }) => {
    const { stdout, stderr, faults, summary } = await record(script, { release, args: name ? [name] : [] });
    expect(/^OUTCOME: (.*)/m.exec(stdout)?.[1] ?? "", stderr).toMatch(outcome);
    expect(faults).toEqual([]);
    expect(summary.complete).toBe(true);
  });
}
