/** The profile on the user's lines, and Compare Recordings…. */
import { copyFileSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "../../scripts/lib/steps.ts";
import { notesOf, sourceOf } from "../support/corpus.ts";
import { withScriptHere } from "../support/documents.ts";
import { expect, test } from "./fixtures.ts";

test("a comparison links to a slow line, which has a hint in Problems and a lens that opens Time", async ({
  editor,
}) => {
  const { page, inspector, workspace } = editor;
  const script = join(workspace, "straggler_batch.py");
  const { line } = sourceOf(notesOf("straggler_batch"), "culprit");
  copyFileSync(join(ROOT, "test", "cluster", "scenarios", "slow", "straggler_batch.py"), script);
  utimesSync(script, 0, 0); // as if it had not been saved since the runs
  copyFileSync(await withScriptHere("straggler_batch", script), join(workspace, "slow.daskscope"));
  copyFileSync(await withScriptHere("straggler_batch-fixed", script), join(workspace, "cured.daskscope"));

  await editor.open("slow.daskscope");
  await expect(inspector.locator(".insight")).toContainText("invoice ran 24 times");
  await editor.command("Dask: Compare Recordings");
  for (const [run, name] of [
    ["earlier", "slow.daskscope"],
    ["later", "cured.daskscope"],
  ]) {
    await expect(page.locator(".quick-input-title")).toContainText(`the ${run} run`);
    await editor.pick(name);
  }
  await expect(page.locator(".tab.active")).toContainText("slow.daskscope ↔ cured.daskscope");
  await expect(page.locator("iframe.webview.ready:visible")).toHaveCount(1);
  await expect(inspector.locator(".comparison")).toContainText(/times as fast.*Insights that have gone/);
  await inspector.getByRole("button", { name: `straggler_batch.py:${line}` }).click();
  await expect(page.locator(".statusbar")).toContainText(`Ln ${line},`);

  await expect(page.locator(".squiggly-info")).toBeAttached();
  // VS Code asks for no lenses once an editor has lost the focus, until it has that again.
  await expect(async () => {
    await page
      .locator(".view-line", { hasText: "# culprit" })
      .click({ position: { x: 20, y: 5 }, timeout: 10_000 });
    await page.locator(".codelens-decoration a", { hasText: "on threads" }).click({ timeout: 10_000 });
  }).toPass({ timeout: 90_000 });
  // The comparison may still be in view, beside the inspector.
  await expect(async () => {
    const counts = await Promise.all(page.frames().map((frame) => frame.locator(".profile .flame").count()));
    expect(counts).toContain(1);
  }).toPass({ timeout: 60_000 });
});
