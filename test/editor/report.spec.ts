/** An exported report, in a browser with the network off. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { expect, test } from "@playwright/test";
import { daskscope, folder, write } from "../support/cli.ts";
import { launchBrowser, SHORT_LIVED } from "../support/editor.ts";
import { awkwardRecording, MARKUP } from "../support/reports.ts";

const SHOWN = {
  Graph: /read_parquet.*erred/,
  Time: /The job ran for.*Critical path/,
  Memory: /Memory peaked at.*In memory at/,
  Tasks: /→ erred/,
  Steals: /No task has been stolen/,
  Streams: /scheduler → worker.*sending/,
  Workers: /tcp:.*running/,
};

test("a report shows every tab offline, keeps users' text as text, and says what it contains", async () => {
  const out = join(folder(), "report.html");
  expect(await daskscope(["report", await awkwardRecording(), "--out", out])).toMatchObject({ code: 0 });
  const browser = await launchBrowser(SHORT_LIVED);
  try {
    const page = await browser.newPage({ offline: true, colorScheme: "light" });
    const [requests, complaints] = [[], []];
    page.on("request", (request) => requests.push(request.url()));
    for (const kind of ["console", "pageerror", "dialog"])
      page.on(kind, (each) => complaints.push(String(each)));
    await page.goto(pathToFileURL(out).href);

    await expect(page.locator(".outcome")).toContainText("Failed");
    await expect(page.locator(".finding .message")).toContainText(MARKUP);
    await expect(page).toHaveTitle(`</title>${MARKUP}: daskscope report`);
    await page.getByText(/What this daskscope report contains.*without local variables/).click();
    await expect(page.locator(".contents")).toContainText(/part\.11\.parquet.*Left outLocal variables/);
    await page.locator(".finding .message").click();
    await expect(page.locator("aside")).toContainText("Why is it in this state?");
    await expect(page.getByRole("button", { name: /Replay|Break on/ })).toHaveCount(0);
    for (const [tab, text] of Object.entries(SHOWN)) {
      await page.getByRole("tab", { name: tab, exact: true }).click();
      await expect(page.getByRole("tabpanel", { name: tab })).toContainText(text);
    }
    await page.emulateMedia({ colorScheme: "dark" });
    await expect(page.locator("body")).toHaveCSS("background-color", "rgb(31, 31, 31)");
    await expect(page.locator("img, [role=alert]")).toHaveCount(0);
    expect([requests, complaints]).toEqual([[pathToFileURL(out).href], []]);

    // The page's policy lets no script run but its own two.
    const ran = await page.evaluate(() => {
      document.head.append(Object.assign(document.createElement("script"), { text: "window.ran = true" }));
      return "ran" in window;
    });
    expect(ran).toBe(false);

    const damaged = write("damaged.html", readFileSync(out, "utf8").replace(/^H4sI.{20}/m, "H4sI"));
    await page.goto(pathToFileURL(damaged).href);
    await expect(page.getByRole("alert").first()).toContainText("the report is damaged");
  } finally {
    await browser.close();
  }
});
