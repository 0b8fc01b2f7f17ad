/** The inspector's page alone, in a browser, with this test in the place of the extension host. */
import { test as base, expect } from "@playwright/test";
import { showingOf } from "../../extension/host/health.ts";
import { TABS } from "../../extension/protocol/queries.ts";
import { corpusFile } from "../support/corpus.ts";
import { readDocument, withKeyRenamed, withScriptHere } from "../support/documents.ts";
import { launchBrowser, SHORT_LIVED } from "../support/editor.ts";
import { fixture } from "../support/events.ts";
import { accessibilityProblems, openInspector, setTheme, settled } from "../support/webview.ts";

const TOUR = fixture("format-1.daskscope");
const CORRUPT = corpusFile("corrupt_partition");

const test = base.extend({
  browser: [
    // biome-ignore lint/correctness/noEmptyPattern: Playwright reads the pattern to learn a fixture's needs
    async ({}, use) => {
      const browser = await launchBrowser(SHORT_LIVED);
      await use(browser);
      await browser.close();
    },
    { scope: "worker" },
  ],
  /** Opens a file. The queries that `failing` names at the time get an error. */
  open: async ({ browser }, use) => {
    const [pages, errors] = [[], []];
    await use(async (path, { failing = new Set(), ...look } = {}) => {
      const { ask } = await readDocument(path);
      const answer = (name, args) => {
        if (failing.has(name)) throw new Error(`${name} broke <b>badly</b>`);
        return ask(name, args);
      };
      const page = await openInspector(browser, answer, look);
      pages.push(page.on("pageerror", (error) => errors.push(error)));
      return page;
    });
    for (const page of pages) await page.close();
    expect(errors).toEqual([]);
  },
});

const button = (page, name) => page.getByRole("button", { name, exact: true });

async function goTo(page, tab) {
  await page.getByRole("tab", { name: tab, exact: true }).click();
  await settled(page);
}

test("a first query that fails shows its error in place of Opening…, and can be tried again", async ({
  open,
}) => {
  const failing = new Set(["overview"]);
  const page = await open(TOUR, { failing });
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
  const page = await open(TOUR, { failing });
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

test("a steal's Victim and Thief stand beside the first line of their names", async ({ open }) => {
  const page = await open(TOUR);
  await goTo(page, "Steals");
  await page.locator(".table tbody tr").first().click();
  // So narrow that each name wraps.
  await page.locator("aside").evaluate(({ style }) => style.setProperty("width", "220px"));
  for (const label of ["Victim", "Thief"]) {
    const line = page.locator("aside li", { has: page.getByText(label, { exact: true }) });
    const [name, text] = await Promise.all(
      [".label", ".text"].map((part) => line.locator(part).boundingBox()),
    );
    expect(text.height).toBeGreaterThan(1.5 * name.height);
    expect(name.y).toBeCloseTo(text.y, 0);
  }
});

test("a finding in the side view replaces an old cursor and an old filter", async ({ open }) => {
  const path = corpusFile("poison_task");
  const page = await open(path);
  await button(page, "Go to the end").click();
  await page.getByRole("searchbox").fill("zebra");
  await expect(page.locator(".findings")).toContainText("No finding matches the filter.");
  const [finding] = (await readDocument(path)).ask("status").findings;
  await page.evaluate((showing) => window.postMessage({ type: "show", ...showing }, "*"), showingOf(finding));
  await expect(page.locator("aside")).toContainText(/KilledWorker.*Stateerred/);
  await expect(page.locator(".finding").first()).toContainText("poison-task");
});

test("S opens a finding's story, and Escape closes it and gives the focus back", async ({ open }) => {
  const page = await open(CORRUPT);
  const message = page.locator(".message");
  await message.press("s");
  await expect(page.locator("aside .story")).toBeFocused();
  await page.keyboard.press("Escape");
  await expect(page.locator("aside")).toHaveCount(0);
  await expect(message).toBeFocused();

  await page.keyboard.type("/read_");
  await expect(page.getByRole("option").first()).toContainText("read_parquet-fused");
  await page.keyboard.press("ArrowDown");
  await page.keyboard.press("Enter");
  await expect(page.getByRole("searchbox")).toHaveValue("prefix:read_parquet-fused");
  await goTo(page, "Workers");
  await expect(page.locator(".filter-note")).toContainText("Workers is not filtered by the prefix");
});

test("Show in Tasks lands on the task's rows, each tab keeps its mode, and the view follows the cursor", async ({
  open,
}) => {
  const page = await open(CORRUPT);
  await goTo(page, "Tasks");
  await button(page, "State machines").click();
  await goTo(page, "Steals");
  await expect(button(page, "Table")).toHaveAttribute("aria-pressed", "true");
  await goTo(page, "Tasks");
  await expect(page.locator(".machines")).toBeVisible();

  // Zoom in on the start, and click inside that range.
  const strip = page.getByRole("slider");
  const { x, y, width } = await strip.boundingBox();
  await page.mouse.move(x + 0.1 * width, y + 20);
  await page.mouse.down();
  await page.mouse.move(x + 0.3 * width, y + 20, { steps: 3 });
  await page.mouse.up();
  await page.mouse.click(x + 0.2 * width, y + 20);
  const share = async () => {
    const [now, least, most] = await Promise.all(
      ["now", "min", "max"].map((name) => strip.getAttribute(`aria-value${name}`)),
    );
    return (now - least) / (most - least);
  };
  await expect.poll(share).toBeCloseTo(0.2, 1);

  await goTo(page, "Findings");
  await button(page, "Show in Tasks").click();
  await expect(page.locator(".table tr.now")).toContainText("processing → erred");
  expect(new Set(await page.locator(".table .key").allTextContents())).toEqual(
    new Set(["('read_parquet-fused', 4)"]),
  );
  const zoomed = await strip.locator(".selection").boundingBox();
  expect((zoomed.x + zoomed.width / 2 - x) / width).toBeCloseTo(await share(), 1);
  expect(zoomed.width / width).toBeCloseTo(0.2, 1);
});

test("the graph lights the way to a failure, follows the cursor and the filter, and opens a group", async ({
  open,
}) => {
  const page = await open(CORRUPT);
  await goTo(page, "Graph");
  const reading = page.locator(".box", { hasText: "read_parquet" });
  await expect(page.locator(".box.lit")).toHaveCount(5);
  await expect(page.locator(".lit-arrows > path")).toHaveCount(4);
  await expect(reading).toContainText("1/6 erred");

  await reading.press("Enter");
  await expect(page.locator(".box.centre")).toContainText("('read_parquet-fused', 4)");
  await expect(page.locator(".box.centre")).toBeFocused();
  await page.keyboard.press("Enter");
  await expect(page.locator("aside")).toContainText("raised OSError");
  await page.keyboard.press("Escape");
  await expect(page.locator("aside")).toHaveCount(0);
  await page.keyboard.press("Escape");
  await expect(page.locator(".box:not(.task):focus")).toContainText("read_parquet");

  await button(page, "Time").click();
  await expect(reading).toContainText(/\d+%/);
  await button(page, "State").click();
  await page.getByRole("slider").press("Home");
  await expect(reading).toContainText("6 to come");
  await page.getByRole("searchbox").fill("getitem");
  await expect(page.locator(".box:not(.faded)")).toHaveText([/getitem/, /getitem/]);
});

test("at 400 pixels every tab fits, shows no hash, backtick or dead link, and is accessible", async ({
  open,
}) => {
  const page = await open(CORRUPT, { width: 400, theme: "high-contrast" });
  const check = async (view) => {
    await settled(page);
    const cut = await page
      .locator("body, .findings, .profile, .table, .machines, aside, .index")
      .evaluateAll((all) =>
        all
          .filter((each) => each.scrollWidth > each.clientWidth + 1)
          .map((each) => each.className || each.tagName),
      );
    expect(cut, view).toEqual([]);
    // Only the detail's last section has the whole key.
    const [shown] = (await page.locator("body").innerText()).split("Whole key");
    expect(shown, view).not.toMatch(/[0-9a-f]{32}|`|(?![\n\t])\p{Cc}/u);
    await expect(page.locator("button", { hasText: /\.py:\d+$/ }), view).toHaveCount(0);
    expect(await accessibilityProblems(page), view).toEqual([]);
  };
  for (const tab of TABS) {
    await expect(page.getByRole("tab", { name: tab, exact: true })).toBeInViewport({ ratio: 1 });
    await goTo(page, tab);
    await check(tab);
  }
  await goTo(page, "Tasks");
  await button(page, "State machines").click();
  await check("State machines");
  await goTo(page, "Graph");
  await page.locator(".box", { hasText: "read_parquet" }).click();
  await page.locator(".box.centre").click();
  await page.getByRole("searchbox").click();
  for (const theme of ["light", "dark"]) {
    await setTheme(page, theme);
    await check(`an opened group, its details and the completions, ${theme}`);
  }
});

test("an insight leads from Findings to its task, and Time follows the zoom and opens a frame's line", async ({
  open,
}) => {
  const page = await open(await withScriptHere("straggler_batch"));
  await button(page, "Show in Time").click();
  await page.locator(".profile .insight .seen").click();
  await expect(page.locator("aside")).toContainText(/Ran.* for 9\.\d s.*CPU time/);
  const idle = page.getByRole("row", { name: /^Idle/ });
  await expect(idle).toContainText(/^Idle[56]\d%/);
  // The cursor is now in the straggler's run, when the other three threads have nothing to do.
  for (const key of "+++") await page.getByRole("slider").press(key);
  await expect(idle).toContainText(/^Idle75%/);

  await page.locator("button.frame.user", { hasText: "time.sleep" }).click();
  expect(await page.evaluate("posted.at(-1)")).toMatchObject({
    type: "open-source",
    source: { file: expect.stringMatching(/straggler_batch\.py$/) },
  });
  expect(await accessibilityProblems(page)).toEqual([]);
});

test("Memory opens at the peak, its holders follow the cursor, and a prefix with markup stays text", async ({
  open,
}) => {
  const name = "<img src=x>";
  const path = await withKeyRenamed(corpusFile("spill_thrash"), "make_slab", `a${name}`);
  const page = await open(path, { width: 400, theme: "light" });
  await goTo(page, "Memory");
  const holders = page.getByRole("region", { name: /^In memory at/ });
  await expect(holders.getByRole("row").nth(1)).toContainText(`a${name}`);
  await expect(button(page, "Go to the peak")).toHaveCount(0);
  await page.getByRole("application").press("Home");
  await expect(holders).toHaveCount(0);
  await button(page, "Go to the peak").click();
  await expect(holders).toContainText("a persisted collection");
  for (const tab of ["Memory", "Time"]) {
    await goTo(page, tab);
    await expect(page.locator(".insight")).toContainText(name);
    await expect(page.locator("img")).toHaveCount(0);
    expect(await page.locator(".profile").evaluate((it) => it.scrollWidth - it.clientWidth), tab).toBe(0);
    expect(await accessibilityProblems(page), tab).toEqual([]);
  }
});
