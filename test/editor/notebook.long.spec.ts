/** A notebook in the editor. code-server has no Jupyter extension, so a real kernel beside it runs the same cells. */
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "@playwright/test";
import { watchForBugs } from "../support/bugs.ts";
import { folder } from "../support/cli.ts";
import { Editor } from "../support/editor.ts";
import { CLUSTER, Kernel } from "../support/kernel.ts";

const failOnBugs = watchForBugs();

const CELLS = [
  `%load_ext daskscope\nfrom distributed import Client\nclient = ${CLUSTER}`,
  "def train(data):\n    return sum(data)",
  '\ndata = client.submit(list, range(10))\nmodel = client.submit(train, data, resources={"GPU": 1})\nmodel.result()',
];

function notebookWith(cells) {
  return JSON.stringify({
    nbformat: 4,
    nbformat_minor: 4,
    metadata: { language_info: { name: "python" } },
    cells: cells.map(({ source, outputs = [] }) => ({
      cell_type: "code",
      execution_count: null,
      metadata: {},
      source,
      outputs,
    })),
  });
}

test("a notebook's recording appears by itself, and its finding leads to the cell", async () => {
  const [workspace, recordings] = [folder(), folder()];
  const notebook = join(workspace, "training.ipynb");
  writeFileSync(notebook, notebookWith(CELLS.map((source) => ({ source }))));
  const editor = await Editor.start({ workspace, env: { DASKSCOPE_NOTEBOOKS: recordings } });
  const kernel = new Kernel({ notebook, recordings });
  const { page } = editor;
  // The notebook's outputs are in a webview too.
  const inspector = page.locator("iframe.webview.ready").last().contentFrame().frameLocator("#active-frame");
  const picture = (name) => page.screenshot({ path: test.info().outputPath(`${name}.png`) });
  try {
    await editor.open("training.ipynb");
    const hanging = CELLS.map((source) => kernel.run(source)).at(-1);
    await expect(page.locator(".statusbar")).toContainText(/Dask: .*1 finding/);
    await page.locator('[id="workbench.parts.activitybar"]').getByRole("tab", { name: "Dask" }).click();
    await expect(page.getByRole("treeitem", { name: /^training\.ipynb/ })).toContainText("live");

    const cell = page.locator(".cell-editor-container", { hasText: "model.result()" });
    const submitting = cell.locator(".view-line", { hasText: "resources" });
    const isUnderlined = async () => {
      const [line, mark] = [
        await submitting.boundingBox(),
        await cell.locator(".squiggly-error").boundingBox(),
      ];
      expect(Math.abs(mark.y - line.y)).toBeLessThan(line.height / 2);
    };
    await expect(isUnderlined).toPass({ timeout: 30_000 });
    await expect(cell.locator(".codelens-decoration", { hasText: "unrunnable-task" })).toContainText(
      "1 no-worker",
    );

    await page.getByRole("treeitem").filter({ hasText: "unrunnable-task" }).click();
    await expect(page.locator("iframe.webview.ready")).toHaveCount(2);
    await inspector.getByRole("button", { name: "Cell In[3], line 2" }).first().click();
    await expect(page.locator(".statusbar")).toContainText("Cell 3 of 3");
    await expect(cell.locator(".monaco-editor.focused")).toBeVisible();
    const [cursor, line] = [await cell.locator(".cursor").boundingBox(), await submitting.boundingBox()];
    expect(Math.abs(cursor.y - line.y)).toBeLessThan(line.height / 2);
    await picture("finding");

    await page.keyboard.type("epochs = 3\n");
    await expect(cell).toContainText("epochs");
    await expect(isUnderlined).toPass({ timeout: 30_000 });

    kernel.interrupt();
    await hanging.done;
    const card = kernel.run("%daskscope");
    await card.done;
    const outputs = [hanging, card].map(({ outputs: all }) => ({
      source: "",
      outputs: all
        .filter(({ data }) => data)
        .map(({ data }) => ({ output_type: "display_data", metadata: {}, data })),
    }));
    writeFileSync(join(workspace, "saved.ipynb"), notebookWith(outputs));
    await editor.open("saved.ipynb");
    await expect(async () => {
      const texts = await Promise.all(page.frames().map((frame) => frame.locator(".output").allInnerTexts()));
      for (const pattern of [/was interrupted.*has had no worker/s, /Unfinished.*Not seen/s])
        expect(texts.flat()).toContainEqual(expect.stringMatching(pattern));
    }).toPass({ timeout: 30_000 });
    await picture("saved");
    failOnBugs();
  } catch (error) {
    await picture("failed");
    throw error;
  } finally {
    await kernel.close();
    await editor.close();
  }
});
