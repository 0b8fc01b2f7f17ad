/** More of the loop of run, fix and run again than `loop.spec.ts` has time for, and a flight recorder's folder. */
import { copyFileSync } from "node:fs";
import { join } from "node:path";
import { lineOf, write } from "../support/cli.ts";
import { fixture } from "../support/events.ts";
import { startFlight } from "../support/flight.ts";
import { expect, test } from "./fixtures.ts";

const CLIENT =
  'Client(processes=False, n_workers=1, protocol="tcp://", host="127.0.0.1", dashboard_address="127.0.0.1:0")';

/** The cure is in another file, so only a new run can take the finding away. */
const JOB = `import pathlib
import threading
from distributed import Client


def parse(record):
    return int(record)  # raises


client = ${CLIENT}
breakpoint() if pathlib.Path("stop").exists() else None
record = pathlib.Path("record.txt").read_text()
future = client.submit(parse, record, key="parse")  # submits
threading.Event().wait()
`;

test("Restart keeps one tab, a fixed error stays away after a reload, and Run to Cursor works", async ({
  editor,
}) => {
  const { page, workspace } = editor;
  const path = write("rerun.py", JOB, workspace);
  write("record.txt", "oops", workspace);
  const lens = (text) => page.locator(".codelens-decoration", { hasText: text });
  const inspectors = page.locator(".tabs-container .tab", { hasText: /rerun-.*daskscope/ });
  await editor.open("rerun.py");
  await editor.command("Dask: Debug Current File");
  await expect(lens("1 task: 1 erred")).toBeVisible();
  const failing = (await inspectors.textContent()).trim();

  write("record.txt", "7", workspace);
  write("stop", "", workspace);
  await editor.toolbar(/^Restart/).click();
  await editor.stoppedAt(/rerun\.py/);
  await editor.open("rerun.py", lineOf(path));
  await editor.command("Run to Cursor");
  await expect(editor.variable("record")).toContainText("'7'");
  await editor.toolbar(/^Continue/).click();
  await expect(lens(/1 task: 1 (in )?memory/)).toBeVisible();
  await expect(inspectors).toHaveCount(1);
  await expect(inspectors).not.toContainText(failing);
  await editor.stopAll();

  await Promise.all([page.waitForEvent("load"), editor.command("Developer: Reload Window")]);
  await editor.ready();
  const recordings = join(
    editor.profile,
    "data",
    "User",
    "globalStorage",
    "daskscope.daskscope",
    "recordings",
  );
  await editor.command("Dask: Open Recording or Dump");
  await editor.chooseFile(join(recordings, failing));
  await editor.command("Dask: Focus on Clusters View");
  await expect(page.locator(".pane-body .monaco-list-row", { hasText: "invalid literal" })).toBeVisible();
  await editor.open("rerun.py");
  await expect(lens("1 task")).toBeVisible();
  await expect(lens("erred")).toHaveCount(0);
});

test("a dump that is written again under its name shows its new content", async ({ editor }) => {
  const path = join(editor.workspace, "state.gz");
  copyFileSync(fixture("dump.msgpack.gz"), path);
  await editor.command("Dask: Open Recording or Dump");
  await editor.chooseFile(path);
  await expect(editor.inspector.locator(".findings")).toContainText("train has no worker");
  copyFileSync(fixture("cluster.log"), path);
  await expect(editor.inspector.locator(".findings")).toContainText("killed by SIGKILL");
});

test("a flight recorder's folder is followed while it grows, and until it ends", async ({ editor }) => {
  const { inspector, workspace } = editor;
  const script = `from distributed import Client\nclient = ${CLIENT}\nprint("READY", flush=True)\ninput()\nclient.submit(abs, 1, key="train", resources={"GPU": 1}).result()\n`;
  const job = startFlight([write("night.py", script, workspace)], { release: "lean", cwd: workspace });
  try {
    await job.printed(/READY/);
    await editor.command("Dask: Open Folder of Dask Logs");
    await editor.chooseFile(job.out);
    await expect(inspector.getByRole("status")).toHaveText("Live");
    job.child.stdin.write("\n");
    await expect(inspector.locator(".findings")).toContainText(/night\.py:5.*train has had no worker/s);
    await editor.page.screenshot({ path: test.info().outputPath("flight.png") });
  } finally {
    job.child.kill();
    await job.ended;
  }
  await expect(inspector.getByRole("status")).toHaveText("Ended");
});
