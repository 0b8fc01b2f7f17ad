/** Holds the table of Dask's messages against the source of each installed release. */
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { CHECKS } from "../../extension/analysis/registry.ts";
import { LOG_MESSAGES, LOGGED_EXCEPTIONS, SAYS } from "../../extension/protocol/log-messages.ts";
import { knownMessage } from "../../extension/recording/import/logs/messages.ts";
import { pythonFor, RELEASES } from "../../scripts/lib/python.ts";
import { ROOT } from "../../scripts/lib/steps.ts";
import { start } from "../support/cli.ts";

/** Calls whose words are made elsewhere, and the rows that they give. A bare "%s" passes on an exception's text. */
const PUT_TOGETHER = {
  "%s": [
    SAYS.versions,
    "Error during deserialization of the task graph",
    '("Sizeof calculation',
    "Worker process %s was killed by signal %s",
    "Worker process %s was killed by unknown signal",
    "Worker process %s exited with status %s",
  ],
  "Failed to %s worker": ["Failed to initialize worker"],
  "%s (stimulus_id=%s)": [
    "Waited for %s worker(s) to reconnect after restarting",
    "%s nanny worker(s) did not shut down within %s",
  ],
};
/** Two are one of the reasons that a call can give, and the last is Tornado's and asyncio's. */
const WITHOUT_A_CALL = [
  "Closing Nanny at %s. Reason: failure-to-start",
  "Stopping worker%s Reason: failure-to-start",
  "Exception in callback %s",
];

const calls = [];
const rowOf = ({ says, loud }) => knownMessage(says.trim().split("\n")[0].replaceAll("%s", "7"), loud)?.row;

beforeAll(async () => {
  for (const release of RELEASES) {
    const { stdout, stderr } = await start(pythonFor(release), [
      join(ROOT, "test", "support", "log_calls.py"),
    ]).ended;
    expect(stderr).toBe("");
    calls.push(...JSON.parse(stdout).map((call) => ({ ...call, release })));
  }
});

test.each(RELEASES)("every warning and error of %s has a row", (release) => {
  const loud = calls.filter((call) => call.release === release && call.loud);
  expect(loud.length).toBeGreaterThan(100);
  expect(loud.filter((call) => !rowOf(call) && !(call.says in PUT_TOGETHER))).toEqual([]);
});

test("every row is a message of some release, and feeds a check that exists", () => {
  const said = new Set(calls.map((call) => rowOf(call)?.says));
  expect(
    LOG_MESSAGES.map(({ says }) => says)
      .filter((says) => !said.has(says))
      .sort(),
  ).toEqual([...Object.values(PUT_TOGETHER).flat(), ...WITHOUT_A_CALL].sort());
  const ids = CHECKS.map(({ id }) => id);
  expect(
    [...LOG_MESSAGES, ...LOGGED_EXCEPTIONS].filter(({ check }) => check && !ids.includes(check)),
  ).toEqual([]);
});
