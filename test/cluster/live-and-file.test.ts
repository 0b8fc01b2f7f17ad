/** `run` and `attach` report what `check` later finds in their file. */
import { join } from "node:path";
import { test } from "vitest";
import { pythonFor } from "../../scripts/lib/python.ts";
import { CLI, daskscope, folder, json, start, write } from "../support/cli.ts";

const BUSY_CLUSTER = `
import sys, time
from distributed import Client
client = Client(processes=False, protocol="tcp://", host="127.0.0.1", n_workers=1, dashboard_address=None)
never = client.submit(time.sleep, 600, key="never")
while not any(client.processing().values()):
    time.sleep(0.01)
print("ADDRESS", client.scheduler.address, flush=True)
sys.stdin.read()
`;

test("a scheduler that is lost while attached is the same note to attach and to check", async ({
  expect,
  onTestFinished,
}) => {
  const [python, cwd] = [pythonFor("newest"), folder()];
  const file = join(cwd, "attached.daskscope");
  const cluster = start(python, [write("busy.py", BUSY_CLUSTER, cwd)], { cwd });
  onTestFinished(() => void cluster.child.kill("SIGKILL"));
  const [, address] = await cluster.printed(/ADDRESS (\S+)\n/);
  const options = ["--python", python, "--out", file, "--fail-on", "error"];
  const session = start(process.execPath, [CLI, "attach", address, ...options]);
  onTestFinished(() => void session.child.kill());
  await session.printed(/attached to/);
  await expect.poll(async () => (await json("check", file)).summary.tasks).toBe(1);
  cluster.child.kill("SIGKILL");

  const { code, stderr } = await session.ended;
  expect((await json("check", file)).findings).toContainEqual(
    expect.objectContaining({ check: "scheduler-died", severity: "info" }),
  );
  expect(stderr).toContain((await daskscope(["check", file])).stdout);
  expect(code).toBe(0);
});
