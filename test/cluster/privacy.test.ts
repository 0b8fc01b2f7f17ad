/** One job plants a secret in its arguments, results and environment, and fails in many ways. No recording may have it. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "vitest";
import { pythonFor } from "../../scripts/lib/python.ts";
import { CLI, daskscope, folder, scenario, start } from "../support/cli.ts";
import { Dap } from "../support/dap.ts";
import { eventsOf } from "../support/events.ts";

const SECRET = "tell-nobody";
const env = { ...process.env, PLANTED: SECRET };
const program = scenario("private");

const newFile = () => join(folder(), "private.daskscope");

/** Checks that `file` lacks the secret, although it has the failures that would have quoted it. Returns its event types. */
async function expectNoSecret(expect, file, { suffix = "first", forwards = true } = {}) {
  const events = await eventsOf(file);
  const leaks = events.map((event) => JSON.stringify(event)).filter((text) => text.includes(SECRET));
  expect(leaks).toEqual([]);
  expect(readFileSync(file).includes(SECRET)).toBe(false);

  const logs = events.flatMap((event) => (event.type === "log" ? event.text : [])).join("\n");
  for (const text of ["Compute Failed", "Run Failed", "while trying to write", "Exception in callback"])
    expect(logs).toContain(text);
  const failed = events.flatMap(({ type, key }) => (type === "fault" ? key : []));
  for (const name of ["refuse", "log_in", "decode"]) expect(failed).toContain(`${name}-${suffix}`);
  expect(events.some(({ topics }) => topics?.[0].startsWith("forwarded-log"))).toBe(forwards);
  return events.map(({ type }) => type);
}

test("run records no secret", async ({ expect }) => {
  const file = newFile();
  await daskscope(["run", "--python", pythonFor("newest"), "--out", file, program], { cwd: folder(), env });
  expect(await expectNoSecret(expect, file)).toContain("uncaught");
});

test("the debugger records no secret", async ({ expect, onTestFinished }) => {
  const [dap, out] = [new Dap(env), newFile()];
  onTestFinished(() => dap.close());
  await dap.start({ program, python: pythonFor("2022.4.2"), cwd: folder(), out }, { filters: [] });
  await dap.event("terminated");
  await dap.close();
  expect(await expectNoSecret(expect, out, { forwards: false })).toContain("uncaught");
});

test("attaching records no secret, from the command line or the debugger", async ({
  expect,
  onTestFinished,
}) => {
  const [python, cwd] = [pythonFor("2024.1.0"), folder()];
  const job = start(python, [program, "attached"], { cwd, env });
  onTestFinished(async () => {
    job.child.stdin.end();
    await job.ended;
  });
  const [, address] = await job.printed(/ADDRESS (\S+)\n/);
  async function failWhileWatched(file, suffix) {
    const having = async (wanted) => (await eventsOf(file)).filter(wanted).length;
    await expect.poll(() => having(({ type }) => type === "attached")).toBe(2);
    job.child.stdin.write(`${suffix}\n`);
    await expect.poll(() => having(({ key }) => key === `Vault-${suffix}`)).toBeGreaterThan(3);
  }

  const [file, out] = [newFile(), newFile()];
  const cli = start(process.execPath, [CLI, "attach", address, "--python", python, "--out", file], { env });
  onTestFinished(() => void cli.child.kill());
  await cli.printed(/attached to/);
  await failWhileWatched(file, "second");
  cli.child.kill("SIGINT");
  await cli.ended;
  await expectNoSecret(expect, file, { suffix: "second" });

  const dap = new Dap(env);
  onTestFinished(() => dap.close());
  await dap.start(
    { request: "attach", address, python, cwd, out },
    { filters: [{ filterId: "task-error" }] },
  );
  await failWhileWatched(out, "third");
  await dap.close();
  expect(await expectNoSecret(expect, out, { suffix: "third" })).toContain("capture");
});
