/** Launching, inspecting and explaining, in real VS Code with the packaged extension. */
import { readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { VSIX } from "../../scripts/lib/build.ts";
import { pythonFor } from "../../scripts/lib/python.ts";
import { isAlive, lineOf, start, write } from "../support/cli.ts";
import { analysisOf } from "../support/events.ts";
import { expect, test } from "./fixtures.ts";

const STEALING = `import time
from distributed import Client, wait

client = Client()
first = min(client.nthreads())
piled = client.map(time.sleep, [0.05] * 120, pure=False, key="piled", workers=[first], allow_other_workers=True)
wait(piled)
stuck = client.submit(abs, 1, key="needy", resources={"GPU": 1})
print("piled tasks are done")
time.sleep(600)
`;

/** How many pixels of a canvas are in a real colour, as against the greys of its grid. */
function colouredPixels(canvas) {
  return canvas.evaluate((element) => {
    const { data } = element.getContext("2d").getImageData(0, 0, element.width, element.height);
    let count = 0;
    for (let at = 0; at < data.length; at += 4)
      if (
        data[at + 3] > 150 &&
        data[at] > 40 &&
        Math.abs(data[at] - data[at + 1]) + Math.abs(data[at + 1] - data[at + 2]) > 50
      )
        count++;
    return count;
  });
}

async function pidsOf(editor) {
  const recordings = join(
    editor.profile,
    "data",
    "User",
    "globalStorage",
    "daskscope.daskscope",
    "recordings",
  );
  const latest = readdirSync(recordings)
    .map((name) => join(recordings, name))
    .sort((a, b) => statSync(a).mtimeMs - statSync(b).mtimeMs)
    .at(-1);
  return [...new Set((await analysisOf(latest)).model.roster.nodes.flatMap(({ about }) => about?.pid ?? []))];
}

/** An inspector takes the focus back at some moment after the palette closes. Here it does so for certain. */
async function staysOpenWithoutFocus(editor, title) {
  await expect(editor.page.locator(".quick-input-title")).toHaveText(title);
  await editor.inspector.getByRole("tab").first().focus();
  await expect(editor.input).not.toBeFocused();
  await expect(editor.input).toBeVisible();
}

test("the VSIX is under 3 MB", () => expect(statSync(VSIX).size).toBeLessThan(3e6));

test("launching from the palette and running a job with steals fills every tab", async ({ editor }) => {
  const { inspector, page } = editor;
  write("stealing.py", STEALING, editor.workspace);
  await editor.command("Dask: Launch Cluster");
  await expect(editor.notification(/The Dask cluster is at tcp:\/\/127\.0\.0\.1:\d+/)).toBeVisible();
  await expect(inspector.getByRole("status")).toHaveText("Live");
  await expect(inspector.locator(".outcome")).toHaveText("Running: no task has been submitted yet.");
  await expect(page.locator(".statusbar")).toContainText("Dask: running");
  await editor.command("Dask: Launch Cluster");
  await expect(page.locator(".monaco-dialog-box")).toContainText("A Dask cluster is already running at tcp");
  await page.locator(".monaco-dialog-box").getByRole("button", { name: "Cancel" }).click();
  await editor.command("Dask: Scale Cluster");
  await expect(editor.input).toHaveValue("2");
  await staysOpenWithoutFocus(editor, "How many workers?");
  await editor.input.press("Escape");
  // Running a script brings its cluster's inspector back.
  await editor.command("View: Close All Editors");
  await editor.open("stealing.py");
  await editor.command("Dask: Debug Current File");

  await expect(inspector.locator(".finding")).toContainText("needy has had no worker");
  await expect(page.locator(".statusbar")).toContainText("Dask: unfinished, 1 finding");
  await expect(inspector.locator(".outcome")).toContainText(/^Unfinished: .* for needy, which had no worker/);
  for (const [tab, text] of [
    ["Tasks", /needy.*no-worker/],
    ["Steals", /piled-.*worker-\d.*worker-\d.*confirm/],
    ["Streams", /scheduler → worker-\d.*sending/],
    ["Workers", /worker-1.*tcp:.*running.*MB/],
  ]) {
    await editor.tab(tab);
    await expect(inspector.locator(".table tbody")).toContainText(text);
    await expect.poll(() => colouredPixels(inspector.locator(".plot canvas")), tab).toBeGreaterThan(100);
  }
  await editor.tab("Graph");
  await expect(inspector.locator(".box")).toHaveText([/piled.*120 in memory/, /needy.*1 no-worker/]);
  await editor.tab("Steals");
  await inspector.locator(".table tbody tr", { hasText: "confirm" }).first().click();
  await expect(inspector.locator("aside")).toContainText(
    /steal-\d.*Victim.*Thief.*the task moved to the thief.*now processing on/s,
  );
  await inspector.getByRole("button", { name: "Victim by thief" }).click();
  await expect(inspector.locator(".matrix")).toContainText(/\d+ of \d+/);

  await editor.command("Dask: Save Recording");
  await editor.chooseFile(join(editor.workspace, "early"));
  await expect(editor.notification("early.daskscope, as far as the run has come")).toBeVisible();

  await editor.command("Dask: Validate State");
  await expect(editor.notification("Validation of 3 nodes leaves 1 finding")).toBeVisible();
  await editor.command("Dask: Restart Worker");
  await staysOpenWithoutFocus(editor, "Restart which worker?");
  await editor.pick("worker-1");
  await expect(editor.notification("worker-1 was restarted.")).toBeVisible();

  const pids = await pidsOf(editor);
  expect(pids.filter(isAlive).length).toBeGreaterThanOrEqual(4);
  await editor.command("Dask: Stop Cluster");
  await expect(inspector.getByRole("status")).toHaveText("Ended");
  await expect.poll(() => pids.filter(isAlive)).toEqual([]);

  await editor.command("Dask: Save Recording");
  await expect(editor.input).toHaveValue(/\.daskscope$/);
  await editor.chooseFile(join(editor.workspace, "kept.daskscope"));
  await expect(editor.notification(/Saved.*kept/)).toBeVisible();
  expect((await analysisOf(join(editor.workspace, "kept.daskscope"))).summary()).toMatchObject({
    tasks: 121,
    workers: 3,
    complete: true,
  });

  await editor.command("View: Close All Editors");
  await editor.open("early.daskscope");
  await expect(inspector.getByRole("status")).toHaveText("Saved while running");
  await expect(inspector.locator("header")).not.toContainText("cut short");
  await editor.command("Dask: Focus on Clusters View");
  await expect(page.locator(".pane-body .monaco-list-row", { hasText: "early.daskscope" })).toContainText(
    "saved while running",
  );
});

test("a finding is in Problems, with a code lens and a hover, on the line that submitted the task", async ({
  editor,
}) => {
  const { page, inspector } = editor;
  const path = join(editor.workspace, "missing_resource.py");
  const line = lineOf(path);
  // It stays stuck for as long as the test needs.
  writeFileSync(path, readFileSync(path, "utf8").replace("HOLD = 12", "HOLD = 600"));
  await editor.open("missing_resource.py", line);
  await editor.command("Dask: Debug Current File");
  const lens = page.locator(".codelens-decoration", { hasText: "1 task: 1 no-worker · unrunnable-task" });
  const [above, submits] = [
    await lens.boundingBox(),
    await page.locator(".view-line", { hasText: 'key="train"' }).boundingBox(),
  ];
  expect(Math.abs(above.y + above.height - submits.y)).toBeLessThan(submits.height / 2);

  await editor.command("Problems: Focus on Problems View");
  await expect(
    page.locator(".markers-panel .monaco-list-row", { hasText: "needs resource GPU=1" }),
  ).toContainText(`Ln ${line},`);
  await editor.open("missing_resource.py", line + 1);
  await editor.command("Show or Focus Hover");
  await expect(page.locator(".monaco-hover:visible:not(.workbench-hover)")).toContainText(/Dask.*1 task/);
  await page.keyboard.press("Escape");

  await editor.command("Dask: Explain Task");
  await editor.pick("report");
  await expect(inspector.locator("aside .why")).toContainText(
    /for its input train.*train is no-worker.*GPU=1/s,
  );
  await inspector.getByRole("button", { name: "Copy as Markdown" }).click();
  await expect
    .poll(() => page.evaluate(() => navigator.clipboard.readText()))
    .toMatch(/^Unfinished.*\n## `unrunnable-task`.*### Story/s);
});

test("a script in a new terminal finds the launched cluster, beside a second one that is attached to", {
  tag: "@long",
}, async ({ editor }) => {
  const { page } = editor;
  await editor.command("Dask: Launch Cluster");
  const [address] = /tcp:[^ ]+\d/.exec(await editor.notification("The Dask cluster is at").innerText());
  write(
    "bare.py",
    'from distributed import Client\nprint("at", Client().scheduler.address, "now")\n',
    editor.workspace,
  );
  // The inspector takes the focus as it opens.
  await expect(editor.inspector.getByRole("status")).toHaveText("Live");
  await editor.command("Terminal: Create New Terminal");
  await expect(page.locator(".xterm-rows:visible")).toContainText(/[$#] /);
  await page.locator(".xterm:visible").click();
  await page.keyboard.type(`${pythonFor("newest")} bare.py\n`);
  await expect(page.locator(".xterm-rows:visible")).toContainText(`at ${address} now`);
  await editor.command("Terminal: Kill All Terminals");

  const other = start(
    pythonFor("newest"),
    [join(import.meta.dirname, "..", "cluster", "scenarios", "jobs.py"), "stuck", "resource"],
    { cwd: editor.workspace },
  );
  try {
    const [, theirs] = await other.printed(/ADDRESS (\S+)\n/);
    await editor.command("Dask: Attach to Cluster");
    await expect(editor.input).toHaveValue(/^tcp/);
    await editor.answer(theirs);
    await editor.command("Dask: Focus on Clusters View");
    const rows = page.locator(".pane-body .monaco-list-row");
    await expect(rows.filter({ hasText: `live, ${address}` })).toBeVisible();
    await expect(rows.filter({ hasText: "Running: no task has been submitted" })).toBeVisible();
    await expect(rows.filter({ hasText: "when daskscope attached" })).toBeVisible();
    await expect(rows.filter({ hasText: "unrunnable-task" }).first()).toContainText("train");
    await editor.reset();
    other.child.stdin.write("clean\n");
    await other.printed(/CLEAN/);
  } finally {
    other.child.stdin.end();
    await other.ended;
  }
});
