/** Clusters that daskscope did not start, and attaches to. */
import { join } from "node:path";
import { test } from "vitest";
import { pythonFor } from "../../scripts/lib/python.ts";
import { run } from "../../scripts/lib/steps.ts";
import { CLI, daskscope, folder, json, scenario, start, write } from "../support/cli.ts";
import { answersOf } from "../support/corpus.ts";
import { Dap } from "../support/dap.ts";
import { analysisOf, eventsOf } from "../support/events.ts";
import { ifLong } from "../support/long.ts";

const jobs = scenario("jobs");

async function stuck(how, onTestFinished, release = "lean", env = {}) {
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

function attach(target, file, { release = "lean", ...options } = {}) {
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
  return history.notes.items.filter(
    ({ type, node }) => type === "attached" && roster.node(node).role !== "nanny",
  ).length;
}

/** A worker reports its memory twice a second, and its clock is measured five times as often. */
const PULSES_TO_SETTLE = 8;

async function pulsesOf(file, worker) {
  const events = await eventsOf(file);
  const { node } =
    events.find(({ type, role, name }) => type === "node" && role === "worker" && name === worker) ?? {};
  return events.filter((event) => event.type === "memory" && event.node === node).length;
}

async function detach({ child, ended }) {
  child.kill("SIGINT");
  return ended;
}

for (const release of ["2022.4.2", ...ifLong("2022.6.0", "2024.1.0", "2025.1.0"), "newest"]) {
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
  const { address, ask, file } = await stuck("resource", onTestFinished, "lean", {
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
  await ask("grow", /GROWN/);
  // A clock is known to within its quickest round trip, and a worker that is still starting has no quick one.
  await expect.poll(() => pulsesOf(file, "2")).toBeGreaterThanOrEqual(PULSES_TO_SETTLE);
  await ask("work", /WORKED 3/);
  await dap.printed(
    /later: processing → memory.*goes on.*\n {2}_transition \(scheduler.py:\d+\)\n.*key = 'later'/s,
  );
  const causal = ["scheduler processing", "worker executing", "worker memory", "scheduler memory"];
  const steps = async () =>
    answersOf(await analysisOf(file))
      .story("later")
      .filter(({ kind }) => kind === "transition")
      .map(({ role, to }) => `${role} ${to}`)
      .filter((step) => causal.includes(step));
  await expect.poll(steps).toHaveLength(causal.length);
  expect(await steps()).toEqual(causal);
  expect(dap.events.filter(({ event }) => event === "stopped")).toEqual([]);
});

for (const release of ["2022.4.2", "lean"]) {
  test(`on ${release}, a task's argument stays out of the stack that a breakpoint captures`, async ({
    expect,
    onTestFinished,
  }) => {
    const { address, ask, file } = await stuck("resource", onTestFinished, release);
    const dap = new Dap();
    onTestFinished(() => dap.close());
    await dap.start(
      { request: "attach", address, python: pythonFor(release), out: file },
      { filters: [{ filterId: "task-error" }] },
    );
    await expect.poll(() => covered(file)).toBe(3);
    // Each probe handles its commands in order, so once it has validated, it has its breakpoints.
    await dap.request("dask/validate");
    await ask("refuse", /REFUSED/);
    const captures = async () => (await eventsOf(file)).filter(({ type }) => type === "capture");
    await expect.poll(captures).toHaveLength(1);
    expect((await captures())[0].frames[0].locals).toEqual([
      ["password", "<str: a task's argument, not recorded>"],
      ["hint", "11"],
    ]);
    expect(JSON.stringify(await eventsOf(file)) + dap.output).not.toContain("tell-nobody");
  });
}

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
  const cluster = start(pythonFor("lean"), [jobs, "secure"], { cwd, env });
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
    ["inproc://127.0.0.1/4242/1", /only from the process that made the cluster.*record\(client\)/],
    ["gateway://127.0.0.1:8000", /does not name a Gateway's cluster/],
    ["gateway://127.0.0.1:8000/name", /needs the package dask-gateway/],
    ["absent.json", /there is no such file/],
    [write("other.json", "{}"), /not a scheduler file/],
  ]) {
    const { code, stderr } = await daskscope(["attach", target, "--python", pythonFor("lean")], {
      cwd: folder(),
    });
    expect([code, message.test(stderr)], stderr).toEqual([2, true]);
  }
});

test("on an attached cluster, a backlog is no fault and a lost message is", async ({
  expect,
  onTestFinished,
}) => {
  const cluster = start(pythonFor("lean"), [scenario("backlogs"), "attached_to"]);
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
