/** Export Report… and the MCP server, in real VS Code with the packaged extension. */

import { copyFileSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { Editor, SHORT_LIVED } from "../support/editor.ts";
import { allTextOf, awkwardRecording, MARKUP, SECRET } from "../support/reports.ts";
import { accessibilityProblems } from "../support/webview.ts";
import { expect, test } from "./fixtures.ts";

test("Export Report… says what a report contains, before writing it and after", async ({ editor }) => {
  const { page, workspace } = editor;
  copyFileSync(await awkwardRecording(), join(workspace, "failed.daskscope"));
  // Unlike opening the file by its name, a command waits for a new window's extension host.
  await editor.command("Dask: Open Recording or Dump");
  await editor.chooseFile(join(workspace, "failed.daskscope"));
  await expect(editor.inspector.getByRole("status")).toHaveText("Ended");
  const dialog = page.locator(".monaco-dialog-box");
  for (const [form, name] of [
    ["The inspector in one file", "plain"],
    ["For someone who may see your data", "private"],
  ]) {
    await editor.command("Dask: Export Report");
    await expect(page.locator(".quick-input-list")).toContainText("No local variables.");
    await page.locator(".quick-input-list").getByText(form).click();
    await editor.chooseFile(join(workspace, name));
    await expect(dialog).toContainText(new RegExp(`Wrote ${name}.html.*it contains:.*part.11.parquet`, "s"));
    await dialog.getByRole("button", { name: "Copy Path" }).click();
    const text = allTextOf(readFileSync(join(workspace, `${name}.html`), "utf8"));
    expect(text.includes(SECRET)).toBe(name === "private");
  }

  const browser = page.context().browser();
  const url = pathToFileURL(join(workspace, "private.html")).href;
  const report = await browser.newPage({ offline: true, permissions: ["clipboard-read", "clipboard-write"] });
  await report.goto(url);
  await report.getByText("Evidence").click();
  await expect(report.locator(".locals").first()).toHaveText(`customer = ${SECRET}`);
  await report.locator(".contents summary").click();
  for (const colorScheme of ["light", "dark"]) {
    await report.emulateMedia({ colorScheme });
    await expect(report.locator("body")).toHaveClass(`vscode-${colorScheme}`);
    expect(await accessibilityProblems(report)).toEqual([]);
  }
  await report.getByRole("button", { name: "Copy as Markdown" }).click();
  await expect(report.getByRole("alert")).toHaveText("Copied the finding as Markdown.");
  expect(await report.evaluate(() => navigator.clipboard.readText())).toContain("## `task-error`");
  await report.close();

  const still = await browser.newPage({ offline: true, javaScriptEnabled: false });
  await still.goto(url);
  await expect(still.getByRole("heading")).toContainText("Failed");
  expect(await still.locator("body").innerText()).toContain(MARKUP);
  await still.close();
});

test("VS Code lists the MCP server, starts it, and finds its tools", async () => {
  const editor = await Editor.start({
    settings: { "chat.disableAIFeatures": false },
    browserFlags: SHORT_LIVED,
  });
  try {
    // The list has the server only once the extension has been activated, which asking for the list does.
    await expect(async () => {
      await editor.page.keyboard.press("Escape");
      await editor.command("MCP: List Servers");
      await editor.pick("daskscope");
    }).toPass({ timeout: 60_000 });
    await editor.pick("Start Server");
    await expect(editor.page.locator(".panel .view-lines")).toContainText(/Discovered.8.tools/);
  } finally {
    await editor.close();
  }
});
