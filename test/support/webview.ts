/** The inspector's page alone, in a browser, with the caller in the place of the extension host. */
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { ROOT } from "../../scripts/lib/steps.ts";

const AXE = readFileSync(createRequire(import.meta.url).resolve("axe-core/axe.min.js"), "utf8");

/** What VS Code gives a webview in Dark Modern, Light Modern and Dark High Contrast, of the colours that the page uses. */
const COLOURS = {
  "editor-foreground": ["#cccccc", "#3b3b3b", "#ffffff"],
  "editor-background": ["#1f1f1f", "#ffffff", "#000000"],
  "panel-border": ["#2b2b2b", "#e5e5e5", "#6fc3df"],
  focusBorder: ["#0078d4", "#005fb8", "#f38518"],
  contrastBorder: ["", "", "#6fc3df"],
  "textLink-foreground": ["#4daafc", "#005fb8", "#21a6ff"],
  "input-foreground": ["#cccccc", "#3b3b3b", "#ffffff"],
  "input-background": ["#313131", "#ffffff", "#000000"],
  "input-border": ["#3c3c3c", "#cecece", "#6fc3df"],
  "editorHoverWidget-background": ["#202020", "#f8f8f8", "#0c141f"],
  "editorHoverWidget-border": ["#cccccc33", "#3b3b3b33", "#6fc3df"],
};
const FONTS = {
  "font-family": "system-ui, sans-serif",
  "font-size": "13px",
  "editor-font-family": "monospace",
};
export const THEMES = ["dark", "light", "high-contrast"];

export async function setTheme(page, theme) {
  const colours = Object.entries(COLOURS).map(([name, values]) => [name, values[THEMES.indexOf(theme)]]);
  await page.evaluate(
    ([kind, variables]) => {
      document.body.className = `vscode-${kind}`;
      for (const [name, value] of variables)
        document.documentElement.style.setProperty(`--vscode-${name}`, value);
    },
    [theme, [...colours, ...Object.entries(FONTS)]],
  );
}

/** `ask` answers the page's queries, as `readDocument`'s does. What it throws is the page's error. */
export async function openInspector(browser, ask, { width = 1280, height = 720, theme = "dark" } = {}) {
  const page = await browser.newPage({ viewport: { width, height } });
  await page.setContent('<!DOCTYPE html><html lang="en"><title>Dask inspector</title><body></body></html>');
  await page.exposeFunction("answer", ({ id, name, args }) => {
    try {
      return { id, result: ask(name, args) };
    } catch (error) {
      return { id, error: error.message };
    }
  });
  await page.evaluate(`
    window.asking = 0;
    window.posted = [];
    window.acquireVsCodeApi = () => ({
      getState: () => undefined,
      setState: () => undefined,
      async postMessage(message) {
        if (message.type !== "query") return void window.posted.push(message);
        window.asking++;
        window.postMessage({ type: "answer", ...(await window.answer(message)) }, "*");
        window.asking--;
      },
    });`);
  await setTheme(page, theme);
  await page.addStyleTag({ path: join(ROOT, "dist", "inspector.css") });
  await page.addScriptTag({ path: join(ROOT, "dist", "inspector.js") });
  return page;
}

/** Waits until the page has asked nothing for some frames, and so has drawn all that it will. */
export function settled(page) {
  return page.evaluate(`(async () => {
    for (let quiet = 0; quiet < 4; quiet = window.asking > 0 ? 0 : quiet + 1) await new Promise(requestAnimationFrame);
  })()`);
}

/** What axe finds that is serious or critical, in a page or a frame. */
export async function accessibilityProblems(page) {
  if (!(await page.evaluate("'axe' in window"))) await page.evaluate(AXE);
  const { violations, passes } = await page.evaluate("axe.run({ resultTypes: ['violations'] })");
  if (passes.length <= 10) throw new Error(`axe found only ${passes.length} rules to apply.`);
  return violations
    .filter(({ impact }) => impact === "serious" || impact === "critical")
    .flatMap(({ id, nodes }) => nodes.map(({ html, any }) => `${id} ${html} ${any[0]?.message ?? ""}`));
}
