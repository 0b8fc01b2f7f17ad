/** An editor that starts out unready: with no trust, and with no Dask. */
import { copyFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "@playwright/test";
import { barePython } from "../../scripts/lib/python.ts";
import { output } from "../../scripts/lib/steps.ts";
import { isAlive } from "../support/cli.ts";
import { Editor, SHORT_LIVED } from "../support/editor.ts";
import { fixture } from "../support/events.ts";

let editor;
test.beforeAll(async () => {
  editor = await Editor.start({
    settings: {
      "daskscope.python": barePython(),
      "security.workspace.trust.enabled": true,
      "security.workspace.trust.startupPrompt": "never",
      "workbench.editor.useModal": "off",
    },
    // pip would compile every module that it installs, and few of them are imported.
    env: { PIP_COMPILE: "0" },
    browserFlags: SHORT_LIVED,
  });
});
// biome-ignore lint/correctness/noEmptyPattern: Playwright reads the pattern to learn a hook's needs
test.afterEach(async ({}, info) => {
  if (info.status !== info.expectedStatus)
    await editor.page.screenshot({ path: info.outputPath("failed.png") });
});
test.afterAll(() => editor.close());

// This comes first, since the next test trusts the workspace.
test("in an untrusted workspace a recording can be viewed, but nothing runs", async () => {
  await expect(editor.page.locator(".statusbar")).toContainText("Restricted Mode");
  // This comes first: until its extension host is up, VS Code opens a recording as a binary file.
  await editor.command("Dask: Launch Cluster");
  await expect(editor.notification("needs a trusted workspace")).toBeVisible();
  copyFileSync(fixture("format-1.daskscope"), join(editor.workspace, "tour.daskscope"));
  await editor.open("tour.daskscope");
  await expect(editor.inspector.locator(".findings")).toContainText("invalid-transition");
});

test("with no Dask, one click makes an environment; an example then runs; killing the editor leaves nothing", async () => {
  await editor.reset();
  await editor.command("Workspaces: Manage Workspace Trust");
  await editor.page
    .locator(".workspace-trust-editor")
    .getByRole("button", { name: /^Trust\b/ })
    .first()
    .click();
  await expect(editor.page.locator(".statusbar")).not.toContainText("Restricted Mode");
  await editor.command("Dask: Launch Cluster");
  await editor
    .notification('has no "distributed" package')
    .getByRole("button", { name: "Create Private Environment" })
    .click();
  await expect(editor.notification("Dask will run in")).toBeVisible({ timeout: 180_000 });
  await editor.command("Dask: Run Example");
  await editor.pick("invalid_transition");
  await editor.stoppedAt("worker_state_machine.py");

  const command = (pid) => output("ps", ["-o", "args=", "-p", String(pid)]) ?? "";
  const ours = editor
    .descendants()
    .filter((pid) => /daskscope/.test(command(pid)) && /cli\.js|server\.js|python/.test(command(pid)));
  expect(ours.length).toBeGreaterThanOrEqual(3);
  process.kill(
    editor.descendants().find((pid) => command(pid).includes("extensionHost")),
    "SIGKILL",
  );
  await expect.poll(() => ours.filter(isAlive)).toEqual([]);
});
