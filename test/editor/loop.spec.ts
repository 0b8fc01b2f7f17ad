/** Run, fix and run again, in real VS Code. */
import { lineOf, write } from "../support/cli.ts";
import { expect, test } from "./fixtures.ts";

/** It stays up after its task has ended. */
const JOB = `import threading
from distributed import Client


def parse(record):
    return int(record)  # raises


def record():
    return "oops"


client = Client(processes=False, n_workers=1, protocol="tcp://", host="127.0.0.1", dashboard_address="127.0.0.1:0")
future = client.submit(parse, record(), key="parse")  # submits
threading.Event().wait()
`;

test("marks follow edits, a new run takes the old one's place, and F5 in Dask's source runs the script", async ({
  editor,
}) => {
  const { page, inspector } = editor;
  const path = write("loop.py", JOB, editor.workspace);
  const raises = lineOf(path, "# raises");
  const problem = page.locator(".markers-panel .monaco-list-row", { hasText: /invalid literal.*loop\.py/ });
  const lens = (text) => page.locator(".codelens-decoration", { hasText: text });
  const inspectors = page.locator(".tabs-container .tab", { hasText: /loop-.*daskscope/ });
  const replaced = (old) =>
    expect
      .poll(async () => (await inspectors.allTextContents()).map((name) => name === old))
      .toEqual([false]);
  const typeAfter = async (line, text) => {
    await page.locator(".editor-instance .view-line", { hasText: line }).click();
    await page.keyboard.press("End");
    await page.keyboard.insertText(text);
  };
  await editor.open("loop.py");
  await editor.command("Dask: Debug Current File");
  await expect(lens("1 task: 1 erred")).toBeVisible(); // by then, the Debug Console has opened
  await editor.command("Problems: Focus on Problems View");
  await expect(problem).toContainText(`Ln ${raises},`);
  const first = await inspectors.textContent();

  await inspector.getByRole("button", { name: "Debug This Task Here" }).click();
  const dialog = page.locator(".monaco-dialog-box");
  await expect(dialog).toContainText(/Debug parse here\?.*It has no inputs to fetch/s);
  await dialog.getByRole("button", { name: "Fetch and Debug" }).click();
  await editor.stoppedAt(/parse.*loop\.py/);
  await expect(editor.variable("record")).toContainText("'oops'");
  await editor.stopAll();

  await typeAfter(/import\sthreading/, "\n\n\n");
  await expect(problem).toContainText(`Ln ${raises + 3},`);

  // The fix is on another line, so only the next run can take the finding away.
  await typeAfter('"oops"', " and 7");
  await editor.command("Dask: Add State Breakpoint");
  await expect(page.locator(".quick-input-title")).toContainText("Break on");
  await editor.answer("processing -> memory key=parse");
  await editor.command("Dask: Debug Current File");
  await editor.stoppedAt(/_transition.*scheduler\.py/);
  await expect(page.locator(".tab.active", { hasText: "scheduler.py" })).toBeVisible();
  await replaced(first);
  const second = await inspectors.textContent();
  await expect(page.locator(".markers-panel")).toBeVisible();
  await expect(problem).toHaveCount(0);
  await editor.stopAll();
  await editor.command("Remove All Breakpoints");

  await page.locator(".tab", { hasText: "scheduler.py" }).click();
  await page.keyboard.press("F5");
  await replaced(second);
});
