/** Clusters that daskscope did not start: attaching to them, and reading their dumps and logs. */
import { join } from "node:path";
import { test } from "vitest";
import { pythonFor, RELEASES } from "../../scripts/lib/python.ts";
import { run } from "../../scripts/lib/steps.ts";
import { CLI, daskscope, example, folder, json, scenario, start, write } from "../support/cli.ts";
import { Dap } from "../support/dap.ts";
import { analysisOf } from "../support/events.ts";

const jobs = scenario("jobs");

async function stuck(how, onTestFinished, release = "newest", env = {}) {
  const cwd = folder();
  const cluster = start(pythonFor(release), [jobs, "stuck", how], { cwd, env: { ...process.env, ...env } });
  onTestFinished(async () => {
    cluster.child.stdin.end();
    await cluster.ended;
  });
  const [, address] = await cluster.printed(/ADDRESS (\S+)\n/);
  const ask = (request, answer) => cluster.child.stdin.write(`${request}\n`) && cluster.printed(answer);
  return { address, ask, file: join(cwd, "attached.daskscope") };
}

function attach(target, file, { release = "newest", ...options } = {}) {
  return start(
    process.execPath,
    [CLI, "attach", target, "--python", pythonFor(release), "--out", file],
    options,
  );
}

const checksIn = async (file) => (await analysisOf(file)).findings().map(({ check }) => check);
/** How many schedulers and workers have reported the state that they were found in. */
async function covered(file) {
  const { history, roster } = (await analysisOf(file)).model;
  return history.notes.filter(({ type, node }) => type === "attached" && roster.node(node).role !== "nanny")
    .length;
}

async function detach({ child, ended }) {
  child.kill("SIGINT");
  return ended;
}

for (const release of RELEASES) {
  test(`on ${release}, attaching diagnoses a task that was already stuck, and detaching restores every object`, async ({
    expect,
    onTestFinished,
  }) => {
    const { address, ask, file } = await stuck("resource", onTestFinished, release);
    const session = attach(address, file, { release });
    await session.printed(/attached to/);
    await expect.poll(() => checksIn(file)).toEqual(["unrunnable-task"]);
    await expect.poll(() => covered(file)).toBe(3);
    expect(
      JSON.parse((await ask("look", /CHANGED (.*)\n/))[1])
        .flat()
        .join(),
    ).toMatch(/_transition/);
    expect((await detach(session)).code).toBe(0);
    await ask("clean", /CLEAN/);

    expect((await json("why", file, "report")).chain).toMatchObject([
      { key: "report", state: "waiting" },
      { key: "train", reason: expect.stringMatching(/GPU=1.*DISK=1/) },
    ]);
    expect((await json("story", file, '["load", 0]')).story.map(({ to }) => to)).toEqual(
      expect.arrayContaining(["processing", "executing", "memory"]),
    );
    expect((await json("check", file)).summary).toMatchObject({ workers: 2, complete: true, notices: [] });
  });

  test(`on ${release}, both formats of a dump give the same causes`, async ({ expect }) => {
    const cwd = folder();
    expect((await start(pythonFor(release), [jobs, "dumps"], { cwd }).ended).stdout).toContain("OUTCOME");
    for (const file of [join(cwd, "dump.msgpack.gz"), join(cwd, "dump.yaml")]) {
      const { summary, findings } = await json("check", file);
      expect(
        findings.filter(({ cause }) => cause === null).map(({ check, keys }) => `${check} ${keys}`),
      ).toEqual(["unrunnable-task train", "state-divergence unheard"]);
      expect(summary).toMatchObject({
        tasks: 4,
        workers: 2,
        complete: true,
        notices: [expect.stringContaining("It cannot show")],
      });
      expect((await json("why", file, "report")).chain.at(-1)).toMatchObject({
        key: "train",
        reason: expect.stringContaining("GPU=1"),
      });
      expect((await json("story", file, "('load',0)")).story.at(-1)).toMatchObject({ to: "memory" });
    }
  });
}

test("attaching finds a deadlock that was already there, and a second attach is refused", async ({
  expect,
  onTestFinished,
}) => {
  const { address, file } = await stuck("deadlock", onTestFinished);
  const session = attach(address, file);
  await expect.poll(() => checksIn(file)).toEqual(["wait-deadlock"]);
  expect(await attach(address, `${file}.second`).ended).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("already watching"),
  });
  await detach(session);
  expect((await json("why", file, "parent-0")).chain.at(-1)).toMatchObject({
    key: "child-0",
    reason: expect.stringContaining("deadlock"),
  });
});

test("an attached cluster covers later workers, corrects their clocks, and is never paused by a breakpoint", async ({
  expect,
  onTestFinished,
}) => {
  // Every worker's clock is an hour behind the scheduler's.
  const skewed = write(
    "sitecustomize.py",
    "import sys, time\nif '--multiprocessing-fork' in sys.argv:\n    real = time.time\n    time.time = lambda: real() - 3600\n",
  );
  const { address, ask, file } = await stuck("resource", onTestFinished, "newest", {
    PYTHONPATH: join(skewed, ".."),
  });
  const dap = new Dap();
  onTestFinished(() => dap.close());
  await dap.start(
    { request: "attach", address, python: pythonFor("2025.1.0"), out: file },
    { states: [{ name: "processing -> memory key=later" }] },
  );
  await dap.request("threads");
  await expect.poll(() => dap.threadNames()).toHaveLength(3);
  await expect(dap.request("pause", { threadId: 1 })).rejects.toThrow(/never paused/);
  await ask("work", /WORKED 3/);
  await dap.printed(
    /later: processing → memory.*goes on.*\n {2}_transition \(scheduler.py:\d+\)\n.*key = 'later'/s,
  );
  const times = async () =>
    Object.fromEntries(
      (await json("story", file, "later")).story
        .filter(({ kind }) => kind === "transition")
        .map(({ role, to, time }) => [`${role} ${to}`, time]),
    );
  await expect
    .poll(times)
    .toMatchObject({ "worker memory": expect.any(Number), "scheduler memory": expect.any(Number) });
  const at = await times();
  // What is left of the hour depends on this machine's round trips; test_clocks.py holds the bound.
  expect(Math.abs(at["worker executing"] - at["scheduler processing"])).toBeLessThan(30);
  expect(Math.abs(at["scheduler memory"] - at["worker memory"])).toBeLessThan(30);
  expect(dap.events.filter(({ event }) => event === "stopped")).toEqual([]);
});

test("the probe removes itself when the editor has been gone for a while", async ({
  expect,
  onTestFinished,
}) => {
  const { address, ask, file } = await stuck("resource", onTestFinished);
  const session = attach(address, file, { env: { ...process.env, DASKSCOPE_ABANDONED_SECONDS: "6" } });
  await expect.poll(() => covered(file)).toBe(3);
  session.child.kill("SIGKILL");
  await ask("clean", /CLEAN/);
});

test("attaching works over TLS, from a scheduler file, and says so when the certificate is missing", async ({
  expect,
  onTestFinished,
}) => {
  const cwd = folder();
  const [key, certificate, file] = ["key.pem", "cert.pem", "tls.daskscope"].map((name) => join(cwd, name));
  run(
    "openssl",
    [
      "req",
      "-x509",
      "-newkey",
      "rsa:2048",
      "-nodes",
      "-subj",
      "/CN=test",
      "-days",
      "2",
      "-keyout",
      key,
      "-out",
      certificate,
    ],
    { stdio: "pipe" },
  );
  const env = { ...process.env, DASK_DISTRIBUTED__COMM__TLS__CA_FILE: certificate };
  for (const role of ["SCHEDULER", "WORKER", "CLIENT"])
    Object.assign(env, {
      [`DASK_DISTRIBUTED__COMM__TLS__${role}__CERT`]: certificate,
      [`DASK_DISTRIBUTED__COMM__TLS__${role}__KEY`]: key,
    });
  const cluster = start(pythonFor("newest"), [jobs, "secure"], { cwd, env });
  onTestFinished(() => cluster.child.stdin.end() && cluster.ended);
  await cluster.printed(/READY/);
  expect(await attach(join(cwd, "scheduler.json"), `${file}.refused`).ended).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("distributed.comm.tls"),
  });
  const session = attach(join(cwd, "scheduler.json"), file, { env });
  await session.printed(/attached to tls:/);
  await expect.poll(() => checksIn(file)).toEqual(["unrunnable-task"]);
  await detach(session);
});

test("what is not a scheduler's address is refused with the reason", async ({ expect }) => {
  for (const [target, message] of [
    ["http://127.0.0.1:8787/status", /not a scheduler's address/],
    ["absent.json", /there is no such file/],
    [write("other.json", "{}"), /not a scheduler file/],
  ]) {
    const { code, stderr } = await daskscope(["attach", target, "--python", pythonFor("newest")], {
      cwd: folder(),
    });
    expect([code, message.test(stderr)], stderr).toEqual([2, true]);
  }
});

test("a dump of the stale thief on 2022.6.0 gives duplicate-worker-identity", async ({ expect }) => {
  const cwd = folder();
  await start(pythonFor("2022.6.0"), [example("stale_thief"), "stale"], { cwd }).ended;
  const [finding] = (await json("check", join(cwd, "stale.msgpack.gz"))).findings;
  expect(finding).toMatchObject({
    check: "duplicate-worker-identity",
    severity: "error",
    keys: ["job"],
    message: expect.stringMatching(/thief-1.*thief-2/),
  });
});

test("the log of a cluster that ran alone gives its failed transitions, with their tracebacks", async ({
  expect,
}) => {
  const { stderr } = await start(pythonFor("newest"), [example("invalid_transition")], { cwd: folder() })
    .ended;
  const { summary, findings } = await json("check", write("cluster.log", stderr));
  expect(summary.workers).toBe(2);
  expect(findings.map(({ check, keys, stack }) => `${check} ${keys} ${stack[0].name}`)).toEqual([
    "invalid-transition k _transition",
    "invalid-transition x _transition",
  ]);
});

test("on an attached cluster, a backlog is no fault and a lost message is", async ({
  expect,
  onTestFinished,
}) => {
  const cluster = start(pythonFor("newest"), [scenario("backlogs"), "attached_to"]);
  onTestFinished(async () => {
    cluster.child.stdin.end();
    await cluster.ended;
  });
  const file = join(folder(), "attached.daskscope");
  const session = attach((await cluster.printed(/ADDRESS (\S+)\n/))[1], file);
  await session.printed(/attached to/);
  await expect.poll(() => covered(file)).toBe(2);
  cluster.child.stdin.write("go\n");
  const faulted = async () =>
    (await analysisOf(file)).findings().flatMap(({ severity, keys }) => (severity === "info" ? [] : keys));
  await expect.poll(faulted).toEqual(["unheard"]);
  await detach(session);
});
