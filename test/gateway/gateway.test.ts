/** A real Dask Gateway. `npm run test:gateway` makes the two Pythons: only the user's has daskscope. */
import { join } from "node:path";
import { afterAll, beforeAll, expect, test, vi } from "vitest";
import { ROOT } from "../../scripts/lib/steps.ts";
import { folder, lineOf } from "../support/cli.ts";
import { Dap } from "../support/dap.ts";
import { eventsOf } from "../support/events.ts";
import { programsOf } from "../support/installing.ts";

const PYTHONS = process.env.DASKSCOPE_GATEWAY_PYTHONS;
if (!PYTHONS) throw new Error("Run this through npm run test:gateway.");

const JOB = join(ROOT, "test", "gateway", "job.py");
const GATEWAY = "http://127.0.0.1:8000";
const CONFIGURATION = { DASK_GATEWAY__ADDRESS: GATEWAY, DASK_GATEWAY__AUTH__KWARGS__PASSWORD: "sesame" };
const POLL = { timeout: 60_000, interval: 500 };
const UNTOUCHED = { installed: [[], [], []], loaded: [[], [], []] };

const cwd = folder();
const userWith = (variables) => programsOf(join(PYTHONS, "user"), cwd, { ...CONFIGURATION, ...variables });
const user = userWith({});
let server;

beforeAll(async () => {
  const site = programsOf(join(PYTHONS, "site"), folder());
  server = site("dask-gateway-server", "--config", join(JOB, "..", "server_config.py"));
  await server.printed(/server started/);
  await vi.waitFor(async () => expect((await fetch(`${GATEWAY}/api/health`)).status).toBe(200), POLL);
});

afterAll(async () => {
  server.child.kill("SIGINT");
  await server.ended;
});

async function findingsIn(file) {
  const { findings } = JSON.parse((await user("daskscope", "check", file, "--json").ended).stdout);
  return findings.map(({ check, keys }) => `${check} ${keys}`).sort();
}

const FAULTS = ["task-error parse", "unrunnable-task train"];

/** Returns once the scheduler, and both workers with their nannies, are watched. */
async function attachedTo(address, file) {
  const session = user("daskscope", "attach", address, "--out", file);
  await session.printed(/attached to gateway:/);
  const watched = async () => (await eventsOf(join(cwd, file))).filter(({ type }) => type === "attached");
  await expect.poll(watched, POLL).toHaveLength(5);
  return session;
}

async function resultOf(job) {
  const result = JSON.parse((await job.printed(/RESULT (.*)\n/))[1]);
  expect((await job.ended).code).toBe(0);
  return result;
}

test.sequential("attach takes the address, and the editor takes the name", async ({ onTestFinished }) => {
  const job = user("python", JOB, "attached");
  onTestFinished(() => job.child.stdin.end());
  const [, address, name] = await job.printed(/ADDRESS (gateway:\S+\/(\S+))\n/);
  const session = await attachedTo(address, "attached.daskscope");
  job.child.stdin.write("submit\n");
  await expect.poll(() => findingsIn("attached.daskscope"), POLL).toEqual(FAULTS);
  session.child.kill("SIGINT");
  const { code, stderr } = await session.ended;
  console.log(stderr);
  expect(stderr).toContain(`'twelve', in parse (job.py:${lineOf(JOB, "# raises")})`);
  expect([code, await findingsIn("attached.daskscope")]).toEqual([0, FAULTS]);

  const dap = new Dap({ ...process.env, ...CONFIGURATION });
  onTestFinished(() => dap.close());
  const [python, out] = [join(PYTHONS, "user"), join(cwd, "editor.daskscope")];
  await dap.start({ request: "attach", address: `gateway://${name}`, python, cwd, out });
  await expect.poll(() => findingsIn(out), POLL).toContain("unrunnable-task train");
  await dap.request("disconnect", {});

  job.child.stdin.write("end\n");
  expect(await resultOf(job)).toEqual({ statuses: ["error", "pending"], ...UNTOUCHED });
  const stopped = await user("daskscope", "attach", address).ended;
  expect([stopped.code, stopped.stderr]).toEqual([2, expect.stringMatching(/is stop\w+, not running/)]);
});

test.sequential("record(client) watches through the client that the Gateway made", async () => {
  const { why, ...rest } = await resultOf(user("python", JOB, "recorded"));
  console.log((await user("daskscope", "check", "recorded.daskscope").ended).stdout);
  expect([await findingsIn("recorded.daskscope"), rest]).toEqual([FAULTS, UNTOUCHED]);
  expect(why.at(-1)).toMatchObject({
    key: "train",
    reason: expect.stringContaining("needs resource GPU=1"),
    source: { file: JOB, line: lineOf(JOB) },
  });
});

test.sequential("attach ends with no fault when a healthy cluster is shut down", async () => {
  const job = user("python", JOB, "healthy");
  const session = await attachedTo((await job.printed(/ADDRESS (\S+)\n/))[1], "healthy.daskscope");
  job.child.stdin.write("submit\n");
  expect(await resultOf(job)).toBe(12);
  const { code, stderr } = await session.ended;
  console.log(stderr);
  expect([code, stderr]).toEqual([0, expect.stringMatching(/^Finished: 1 task/m)]);
  // The Gateway stops its workers with SIGINT, which can give a note.
  expect(stderr).not.toMatch(/^(error|warning) \[/m);
});

test.sequential.for([
  ["an unknown cluster", {}, /has no cluster nowhere\. You have none there/],
  ["a wrong password", { DASK_GATEWAY__AUTH__KWARGS__PASSWORD: "barley" }, /refused you .*gateway\.auth/],
  ["no address", { DASK_GATEWAY__ADDRESS: undefined }, /names no Gateway\. Set gateway\.address/],
  ["a wrong address", { DASK_GATEWAY__ADDRESS: "http://127.0.0.1:8002" }, /could not be asked .*\.address/],
])("attach says what is wrong with %s", async ([, variables, says]) => {
  const { code, stderr } = await userWith(variables)("daskscope", "attach", "gateway://nowhere").ended;
  expect([code, stderr]).toEqual([2, expect.stringMatching(says)]);
});
