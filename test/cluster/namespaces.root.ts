/** Three hosts on one machine. The editor can reach the scheduler, and has no route to the workers. */
import { existsSync, rmSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { pythonFor } from "../../scripts/lib/python.ts";
import { run } from "../../scripts/lib/steps.ts";
import { CLI, folder, json, lineOf, start, write } from "../support/cli.ts";
import { Dap } from "../support/dap.ts";
import { eventsOf } from "../support/events.ts";
import { SCRIPT } from "../support/remote-job.ts";

const JOB = `
import sys
from distributed import Client
with Client("tcp://10.77.1.1:8786") as client:
    client.wait_for_workers(2)
    train = client.submit(abs, client.submit(abs, -1, key="load"), key="train", resources={"GPU": 1})
    print("READY", flush=True)
    sys.stdin.readline()
    print("WORKED", client.submit(abs, -2, key="later").result(), flush=True)
    sys.stdin.read()
`;

/** Each line of its input submits a task, and prints the result when there is one. */
const SUBMITTER = `${SCRIPT}

import sys
from distributed import Client
with Client("tcp://10.77.1.1:8786") as client:
    client.wait_for_workers(2)
    print("READY", flush=True)
    for line in sys.stdin:
        name, number, index = line.split()
        worker = sorted(client.scheduler_info()["workers"])[int(index)]
        print("RESULT", client.submit(globals()[name], int(number), workers=[worker]).result(), flush=True)
`;

/** Starts a scheduler and two workers, each with one thread. `name` keeps the hosts of two tests apart. */
async function threeHosts(name, onTestFinished) {
  const [editor, scheduler, workers] = ["editor", "scheduler", "workers"].map(
    (host) => `daskscope-${name}-${host}-${process.pid}`,
  );
  const ip = (words) => run("ip", words.split(" "));
  const [cwd, python, started] = [folder(), pythonFor("lean"), []];
  const inside = (host, ...command) =>
    started[started.push(start("ip", ["netns", "exec", host, ...command], { cwd })) - 1];
  for (const host of [editor, scheduler, workers]) {
    ip(`netns add ${host}`);
    onTestFinished(() => ip(`netns del ${host}`));
    ip(`-n ${host} link set lo up`);
  }
  onTestFinished(async () => {
    for (const { child, ended } of started.toReversed()) if (child.kill("SIGTERM")) await ended;
  });
  for (const [net, host] of [
    [1, editor],
    [2, workers],
  ]) {
    ip(`-n ${scheduler} link add near${net} type veth peer name far netns ${host}`);
    ip(`-n ${scheduler} addr add 10.77.${net}.1/24 dev near${net}`);
    ip(`-n ${host} addr add 10.77.${net}.2/24 dev far`);
    ip(`-n ${scheduler} link set near${net} up`);
    ip(`-n ${host} link set far up`);
  }
  ip(`-n ${workers} route add 10.77.1.1/32 via 10.77.2.1`);

  const quiet = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"];
  await inside(
    scheduler,
    python,
    "-m",
    "distributed.cli.dask_scheduler",
    "--host",
    "10.77.1.1",
    ...quiet,
  ).printed(/Scheduler at/);
  inside(
    workers,
    python,
    "-m",
    "distributed.cli.dask_worker",
    "tcp://10.77.1.1:8786",
    "--host",
    "10.77.2.2",
    "--nworkers",
    "2",
    "--nthreads",
    "1",
    ...quiet,
  );
  expect((await inside(editor, "ip", "route", "get", "10.77.2.2").ended).stderr).toMatch(/unreachable/);
  return { editor, inside, cwd, python };
}

test("attaching covers workers that only the scheduler can reach", async ({ onTestFinished }) => {
  const { editor, inside, cwd, python } = await threeHosts("watch", onTestFinished);
  const job = inside(editor, python, "-c", JOB);
  await job.printed(/READY/);

  const file = join(cwd, "remote.daskscope");
  const session = inside(
    editor,
    process.execPath,
    CLI,
    "attach",
    "tcp://10.77.1.1:8786",
    "--python",
    python,
    "--out",
    file,
  );
  await session.printed(/attached to/);
  const poll = { timeout: 60_000 };
  await expect
    .poll(
      async () => existsSync(file) && (await eventsOf(file)).filter(({ type }) => type === "attached").length,
      poll,
    )
    .toBe(5);
  job.child.stdin.write("go\n");
  await job.printed(/WORKED 2/);
  await expect
    .poll(async () => (await json("check", file)).findings.map(({ check }) => check), poll)
    .toEqual(["unrunnable-task"]);
  session.child.kill("SIGINT");
  expect((await session.ended).code).toBe(0);
  const { story } = await json("story", file, "later");
  expect(story.find(({ to }) => to === "executing").worker).toMatch(/^tcp:\/\/10\.77\.2\.2:/);
});

test("a task stops on such a worker while another client's finish, and goes on when the adapter is killed", async ({
  onTestFinished,
}) => {
  const { editor, inside, cwd, python } = await threeHosts("stop", onTestFinished);
  // The script that the clients run is gone before any worker could read it. The editor has a copy elsewhere.
  const [script, path] = [write("job.py", SUBMITTER), write("job.py", SUBMITTER, cwd)];
  const [mine, other] = [inside(editor, python, script), inside(editor, python, script)];
  await Promise.all([mine.printed(/READY/), other.printed(/READY/)]);
  rmSync(script);

  const dap = new Dap(process.env, ["ip", "netns", "exec", editor]);
  onTestFinished(() => dap.close());
  // Only the lease can end a stop here: the probe itself would stay for far longer than this test may take.
  const env = { DASKSCOPE_LEASE_SECONDS: "15", DASKSCOPE_ABANDONED_SECONDS: "3600" };
  const out = join(cwd, "stop.daskscope");
  await dap.start({
    request: "attach",
    address: "tcp://10.77.1.1:8786",
    stopTasks: true,
    python,
    cwd,
    out,
    env,
  });
  const attached = async () =>
    existsSync(out) && (await eventsOf(out)).filter(({ type }) => type === "attached").length;
  await expect.poll(attached, { timeout: 60_000 }).toBe(5);
  const line = lineOf(path, "# in scale");
  await dap.request("setBreakpoints", { source: { path }, breakpoints: [{ line }] });

  mine.child.stdin.write("scale 20 0\n");
  const stop = await dap.stop();
  expect([stop.top.source.path, stop.top.line]).toEqual([path, line]);
  expect(await dap.evaluate(stop.top, "__import__('distributed').get_worker().ip")).toBe("'10.77.2.2'");
  other.child.stdin.write("logged 7 1\n");
  await other.printed(/RESULT -7/);
  await dap.setLocal(stop.top, "x", "30");
  expect((await dap.onTo(stop, "next")).top.line).toBe(line + 1);

  dap.process.kill("SIGKILL");
  await mine.printed(/RESULT 61/);
  mine.child.stdin.write("scale 1 0\n");
  await mine.printed(/RESULT 3\n/);
});
