/** Three hosts on one machine. The editor can reach the scheduler, and has no route to the workers. */
import { existsSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { pythonFor } from "../../scripts/lib/python.ts";
import { run } from "../../scripts/lib/steps.ts";
import { CLI, folder, json, start } from "../support/cli.ts";
import { eventsOf } from "../support/events.ts";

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

test("attaching covers workers that only the scheduler can reach", async ({ onTestFinished }) => {
  const [editor, scheduler, workers] = ["editor", "scheduler", "workers"].map(
    (name) => `daskscope-${name}-${process.pid}`,
  );
  const ip = (words) => run("ip", words.split(" "));
  const [cwd, python, started] = [folder(), pythonFor("newest"), []];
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
  const job = inside(editor, python, "-c", JOB);
  await job.printed(/READY/);
  expect((await inside(editor, "ip", "route", "get", "10.77.2.2").ended).stderr).toMatch(/unreachable/);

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
