/** The inspector as the editor for files. */
import { copyFileSync, mkdirSync } from "node:fs";
import { join } from "node:path";
import { TABS } from "../../extension/protocol/queries.ts";
import { output } from "../../scripts/lib/steps.ts";
import { lineOf, record, write } from "../support/cli.ts";
import { fixture } from "../support/events.ts";
import { accessibilityProblems } from "../support/webview.ts";
import { expect, test } from "./fixtures.ts";

async function openTour(editor) {
  copyFileSync(fixture("format-1.daskscope"), join(editor.workspace, "tour.daskscope"));
  await editor.open("tour.daskscope");
  await expect(editor.inspector.getByRole("status")).toHaveText("Ended");
}

test("no tab has a serious accessibility problem, light or dark, and markup stays text", {
  tag: "@long",
}, async ({ editor }) => {
  const { inspector } = editor;
  await openTour(editor);
  await inspector.locator(".message", { hasText: "<img src=x onerror=alert(1)>" }).click();
  await expect(inspector.locator("aside")).toContainText("<script>alert(1)</script>");
  await expect(inspector.locator("body img, body script")).toHaveCount(0);

  const frame = await editor.frame();
  for (const [theme, kind] of [
    ["Light Modern", /vscode-light/],
    ["Dark Modern", /vscode-dark/],
  ]) {
    await editor.command("Preferences: Color Theme");
    await editor.pick(theme);
    await expect(inspector.locator("body")).toHaveClass(kind);
    for (const [tab, diagram] of [...TABS.map((each) => [each, 0]), ["Tasks", 1], ["Steals", 1]]) {
      await editor.tab(tab);
      if (tab === "Tasks" || tab === "Steals") await inspector.locator(".switch button").nth(diagram).click();
      await expect(
        inspector
          .locator(diagram ? ".edge, .matrix td" : ".finding, .box, .profile, .table tbody tr")
          .first(),
      ).toBeAttached();
      expect(await accessibilityProblems(frame), `${theme}, ${tab}`).toEqual([]);
    }
  }
});

test("at 700 pixels each table fits, and keeps the column that says most", async ({ editor }) => {
  const table = editor.inspector.locator(".table");
  await openTour(editor);
  await editor.inspector.locator("body").evaluate(({ style }) => style.setProperty("width", "700px"));
  await editor.inspector.getByRole("button", { name: "Go to the end" }).click();
  const columns = { Tasks: "What happened", Steals: "Outcome", Streams: "Ending", Workers: "Ending" };
  for (const [tab, column] of Object.entries(columns)) {
    await editor.tab(tab);
    await expect(table.locator("th", { hasText: column })).toBeVisible();
    await expect.poll(() => table.evaluate((it) => it.scrollWidth - it.clientWidth)).toBe(0);
  }
});

test("the keyboard alone leads from a finding to its source line", { tag: "@long" }, async ({ editor }) => {
  const { page, inspector } = editor;
  const script = join(editor.workspace, "invalid_transition.py");
  copyFileSync((await record(script)).file, join(editor.workspace, "keys.daskscope"));
  await editor.open("keys.daskscope");
  const link = inspector.getByRole("button", { name: `invalid_transition.py:${lineOf(script)}` }).first();
  await expect(link).toBeVisible();
  await editor.command("View: Focus Active Editor Group");
  await expect(async () => {
    await page.keyboard.press("Tab");
    await expect(link).toBeFocused({ timeout: 200 });
  }).toPass({ intervals: [50] });
  await page.keyboard.press("Enter");
  await expect(page.locator(".editor-group-container.active .tab.active")).toContainText(
    "invalid_transition.py",
  );
  await expect(page.locator(".statusbar")).toContainText(`Ln ${lineOf(script)},`);
});

test("tab, zoom and selection survive hiding, a killed language server and a reload", async ({ editor }) => {
  const { page, inspector } = editor;
  await openTour(editor);
  await inspector
    .locator(".finding", { hasText: "unrunnable-task" })
    .getByRole("button", { name: "Show in Tasks" })
    .click();
  await inspector.getByRole("slider").press("+");
  await expect(inspector.getByRole("button", { name: "Show all" })).toBeVisible();
  const cursor = await inspector.locator(".at").innerText();
  const asItWas = async () => {
    await expect(inspector.getByRole("tab", { name: "Tasks" })).toHaveAttribute("aria-selected", "true");
    await expect(inspector.locator("aside")).toContainText(/train.*GPU=1/s);
    await expect(inspector.locator(".at")).toHaveText(cursor);
    await expect(inspector.getByRole("button", { name: "Show all" })).toBeVisible();
  };

  await editor.open("missing_resource.py");
  const [server, ...others] = editor
    .descendants()
    .filter((pid) => output("ps", ["-o", "args=", "-p", String(pid)])?.includes("dist/server.js"));
  expect(others).toEqual([]);
  process.kill(server, "SIGKILL");
  await page.locator(".tab", { hasText: "tour.daskscope" }).click();
  await asItWas();

  await Promise.all([page.waitForEvent("load"), editor.command("Developer: Reload Window")]);
  await editor.ready();
  await asItWas();
});

test("a dump opens in the inspector, and a file that is nothing of ours says so", async ({ editor }) => {
  const { inspector } = editor;
  const open = async (path) => {
    await editor.command("Dask: Open Recording or Dump");
    await editor.chooseFile(path);
  };
  copyFileSync(fixture("dump.msgpack.gz"), join(editor.workspace, "dump.msgpack.gz"));
  await open(join(editor.workspace, "dump.msgpack.gz"));
  await expect(inspector.locator(".findings")).toContainText(/It cannot show.*train has no worker/s);
  await editor.command("View: Close All Editors");

  const logs = join(editor.workspace, "night");
  mkdirSync(logs);
  output("tar", ["-czf", join(logs, "run.tgz"), "-C", fixture(""), "cluster.log"]);
  write("slurm-2.out", "", logs);
  await editor.command("Dask: Open Folder of Dask Logs");
  await editor.chooseFile(logs);
  await expect(inspector.locator(".findings")).toContainText(/slurm-2\.out: it is empty.*killed by SIGKILL/s);
  await inspector.getByRole("button", { name: "cluster.log:179" }).first().click();
  await expect(editor.page.locator(".view-line", { hasText: "was killed by signal 9" })).toBeVisible();
  await editor.command("View: Close All Editors");

  await open(write("notes.txt", "Dear diary,\n", editor.workspace));
  await expect(inspector.getByRole("alert")).toContainText(
    "not a daskscope recording, a Dask cluster dump or a Dask log",
  );
  await expect(editor.page.locator(".statusbar")).toContainText("Dask: unreadable");
  await editor.command("Dask: Focus on Clusters View");
  const rows = editor.page.locator(".pane-body .monaco-list-row");
  await expect(rows.filter({ hasText: "notes.txt cannot be read" })).toBeVisible();
});
