/** `run` and `attach` report what `check` later finds in their file. */
import { join } from "node:path";
import { test } from "vitest";
import { pythonFor } from "../../scripts/lib/python.ts";
import { CLI, daskscope, folder, json, start, write } from "../support/cli.ts";

/** The task waits for a worker throughout, which is not what is tested. */
const PATIENT = ["--patience", "1000"];
const CLUSTER = `
import os, sys, time
from distributed import Client
client = Client(processes=False, protocol="tcp://", host="127.0.0.1", n_workers=0, dashboard_address=None)
never = client.submit(time.sleep, 600, key="never")
while not client.cluster.scheduler.tasks:
    time.sleep(0.01)
print("ADDRESS", client.scheduler.address, flush=True)
sys.stdin.readline()
# A new scheduler on the same port tells daskscope at once that the old one is gone.
options = ["--host", "127.0.0.1", "--port", client.scheduler.address.split(":")[-1]]
options += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
os.execv(sys.executable, [sys.executable, "-m", "distributed.cli.dask_scheduler", *options])
`;

test("a scheduler that is lost while attached is the same note to attach and to check", async ({
  expect,
  onTestFinished,
}) => {
  const [python, cwd] = [pythonFor("lean"), folder()];
  const file = join(cwd, "attached.daskscope");
  const cluster = start(python, [write("cluster.py", CLUSTER, cwd)], { cwd });
  onTestFinished(() => void cluster.child.kill("SIGKILL"));
  const [, address] = await cluster.printed(/ADDRESS (\S+)\n/);
  const options = ["--python", python, "--out", file, "--fail-on", "error", ...PATIENT];
  const session = start(process.execPath, [CLI, "attach", address, ...options]);
  onTestFinished(() => void session.child.kill());
  await session.printed(/attached to/);
  await expect.poll(async () => (await json("check", file)).summary.tasks).toBe(1);
  cluster.child.stdin.write("die\n");
  await session.printed(/has been restarted/);
  const notes = async () => (await json("check", file, ...PATIENT)).findings.map(({ check }) => check);
  await expect.poll(notes).toContain("scheduler-died");
  // A terminal that closes must get the same report as Ctrl+C.
  session.child.kill("SIGHUP");

  const { code, stderr } = await session.ended;
  expect((await json("check", file)).findings).toContainEqual(
    expect.objectContaining({ check: "scheduler-died", severity: "info" }),
  );
  expect(stderr).toContain((await daskscope(["check", file, ...PATIENT])).stdout);
  expect(code).toBe(0);
});
