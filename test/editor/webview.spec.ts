/** The inspector's page alone, in a browser, with this test in the place of the extension host. */
import { join } from "node:path";
import { test as base, expect } from "@playwright/test";
import { ROOT } from "../../scripts/lib/steps.ts";
import { corpusFile } from "../support/corpus.ts";
import { readDocument, withKeyRenamed } from "../support/documents.ts";
import { launchBrowser } from "../support/editor.ts";
import { fixture } from "../support/events.ts";

const TOUR = fixture("format-1.daskscope");

const test = base.extend({
  /** Opens a file. The queries that `failing` names at the time get an error. */
  // biome-ignore lint/correctness/noEmptyPattern: Playwright reads the pattern to learn a fixture's needs
  open: async ({}, use) => {
    const browser = await launchBrowser();
    await use(async (path, failing = new Set()) => {
      const { ask } = await readDocument(path);
      const page = await browser.newPage();
      await page.exposeFunction("answer", ({ id, name, args }) =>
        failing.has(name) ? { id, error: `${name} broke <b>badly</b>` } : { id, result: ask(name, args) },
      );
      await page.evaluate(() => {
        window.acquireVsCodeApi = () => ({
          getState: () => undefined,
          setState: () => undefined,
          async postMessage(message) {
            if (message.type === "query")
              window.postMessage({ type: "answer", ...(await window.answer(message)) }, "*");
          },
        });
      });
      await page.addStyleTag({ path: join(ROOT, "dist", "inspector.css") });
      await page.addScriptTag({ path: join(ROOT, "dist", "inspector.js") });
      return page;
    });
    await browser.close();
  },
});

test("a first query that fails shows its error in place of Opening…, and can be tried again", async ({
  open,
}) => {
  const failing = new Set(["overview"]);
  const page = await open(TOUR, failing);
  await expect(page.getByRole("alert")).toContainText("overview broke <b>badly</b>");
  await expect(page.getByText("Opening…")).toHaveCount(0);
  failing.clear();
  await page.getByRole("button", { name: "Try again" }).click();
  await expect(page.getByRole("status")).toHaveText("Ended");
  await expect(page.getByRole("alert")).toHaveCount(0);
});

test("a later query that fails takes its old answer away, and says nothing of being empty", async ({
  open,
}) => {
  const failing = new Set();
  const page = await open(TOUR, failing);
  await expect(page.locator(".finding")).toHaveCount(5);
  failing.add("findings").add("matrix");
  await page.getByRole("searchbox").fill("job");
  await expect(page.getByRole("alert")).toContainText("findings broke");
  await expect(page.locator(".finding, .findings .empty")).toHaveCount(0);

  await page.getByRole("tab", { name: "Steals" }).click();
  await expect(page.locator(".table tbody")).toContainText("confirm");
  await expect(page.getByRole("alert")).toHaveCount(0);
  await page.getByRole("button", { name: "Victim by thief" }).click();
  await expect(page.getByRole("alert")).toContainText("matrix broke");
  await expect(page.getByText("No steal")).toHaveCount(0);
});

test("a key with backticks is shown whole", async ({ open }) => {
  const key = "a`b`c";
  const page = await open(await withKeyRenamed(TOUR, "train", key));
  const message = page.locator(".message", { hasText: "has had no worker" });
  await expect(message.locator("code")).toHaveText([key, "report"]);
  await message.click();
  await page.locator("aside").getByRole("button", { name: "report", exact: true }).click();
  await expect(page.locator("aside .why code").first()).toHaveText(key);
  await expect(page.locator("aside .link", { hasText: key })).toHaveText(key);
});

test("the Findings tab opens with the outcome, which is green only if the work finished", async ({
  open,
}) => {
  for (const [name, tone, says] of [
    ["collections", "good", /^Finished: [\d,]+ tasks in /],
    ["user_error", "bad", /^Failed: divide.* raised ZeroDivisionError/],
    ["nested_wait", "bad", /^Unfinished: the client had waited.*Running at .*parent-\w{6}… on worker/],
    ["invalid_transition-log", "doubtful", /^Outcome unknown: .*Not seen/],
  ]) {
    const first = (await open(corpusFile(name))).locator(".findings > :first-child");
    await expect(first).toHaveText(says);
    await expect(first).toHaveClass(`outcome ${tone}`);
  }
});
