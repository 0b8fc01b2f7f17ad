/** Contact sheets of the inspector: every tab of a recording side by side, from the page alone in a browser. */
import { TABS } from "../../extension/protocol/queries.ts";
import { readDocument } from "../support/documents.ts";
import { openInspector, setTheme, settled } from "../support/webview.ts";

/** The size of the page, and how many stand in a row of its sheet. */
const LAYOUTS = [
  { width: 400, height: 760, across: 4 },
  { width: 1280, height: 640, across: 2 },
];

async function picturesOf(page) {
  const pictures = [];
  const shoot = async () => {
    await page.mouse.move(0, 0);
    await settled(page);
    pictures.push(await page.screenshot());
  };
  const tab = (name) => page.getByRole("tab", { name, exact: true }).click();
  const press = (name) => page.getByRole("button", { name, exact: true }).click();
  for (const name of TABS) {
    await tab(name);
    await shoot();
  }
  await tab("Tasks");
  await press("State machines");
  await shoot();
  await press("Transitions");

  await tab("Graph");
  await settled(page);
  const troubled = page.locator(".box.error, .box.warning");
  const box = (await troubled.count()) > 0 ? troubled.first() : page.locator(".box").nth(5);
  if ((await box.count()) > 0) {
    await box.click();
    await settled(page);
    await page.locator(".box.centre").click();
    await shoot();
    await page.keyboard.press("Escape");
    await press("← All groups");
  }
  return pictures;
}

/** Writes `${stem}-THEME-WIDTH.png` for each theme and width. */
export async function makeSheets(browser, recording, stem, themes) {
  const { ask } = await readDocument(recording);
  const sheet = await browser.newPage();
  for (const { width, height, across } of LAYOUTS) {
    const page = await openInspector(browser, ask, { width, height });
    await sheet.setViewportSize({ width: across * (width + 6), height });
    for (const theme of themes) {
      await setTheme(page, theme);
      const images = (await picturesOf(page)).map(
        (png) =>
          `<img style="float: left; margin: 3px" src="data:image/png;base64,${png.toString("base64")}">`,
      );
      await sheet.setContent(`<body style="margin: 0; background: #888">${images.join("")}`);
      await sheet.screenshot({ path: `${stem}-${theme}-${width}.png`, fullPage: true });
    }
    await page.close();
  }
  await sheet.close();
}
