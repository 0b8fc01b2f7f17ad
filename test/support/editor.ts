import { once } from "node:events";
import { cpSync } from "node:fs";
import { join } from "node:path";
import { chromium, expect } from "@playwright/test";
import { VSIX } from "../../scripts/lib/build.ts";
import { findChromium } from "../../scripts/lib/chromium.ts";
import { startCodeServer } from "../../scripts/lib/code-server.ts";
import { pythonFor } from "../../scripts/lib/python.ts";
import { output, ROOT } from "../../scripts/lib/steps.ts";
import { folder, isAlive } from "./cli.ts";

const UNUSED_FEATURES = [
  // Each window would start a process for its address bar.
  "WebUIOmniboxPopup",
  "WebUIOmniboxAimPopup",
  "PreloadTopChromeWebUI",
  // This list replaces Playwright's, which has these.
  "AimEnabled",
  "AvoidCorsURLLoaderRestartOnRedirect",
  "AvoidUnnecessaryBeforeUnloadCheckSync",
  "DestroyProfileOnBrowserClose",
  "HttpsFirstBalancedModeAutoEnable",
  "HttpsUpgrades",
  "LensOverlay",
  "MediaRouter",
  "NetworkTimeServiceQuerying",
  "OptimizationHints",
  "PaintHolding",
  "PreconnectToSearch",
  "ThirdPartyStoragePartitioning",
];

const QUIET = [
  `--disable-features=${UNUSED_FEATURES.join()}`,
  "--disable-gpu",
  "--disable-quic",
  "--no-first-run",
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-sync",
];

/** For a browser that is not being timed. A test ends before V8's optimising and caching pay for themselves. */
export const SHORT_LIVED = [
  "--js-flags=--max-optimized-bytecode-size=0 --no-maglev --min-semi-space-size=64 --no-flush-bytecode --no-memory-reducer",
  "--v8-cache-options=none",
  "--disable-smooth-scrolling",
  // Pages still see one device pixel for each of theirs, and a quarter as many are painted.
  "--force-device-scale-factor=0.5",
];

/** Built-in extensions that start by themselves in every window. */
const UNUSED_EXTENSIONS = [
  "GitHub.copilot-chat",
  "vscode.debug-auto-launch",
  "vscode.emmet",
  "vscode.git",
  "vscode.git-base",
  "vscode.github",
  "vscode.json-language-features",
  "vscode.merge-conflict",
  "vscode.terminal-suggest",
];

const SETTINGS = {
  "security.workspace.trust.enabled": false,
  "workbench.startupEditor": "none",
  "workbench.colorTheme": "Dark Modern",
  "workbench.welcomePage.walkthroughs.openOnInstall": false,
  "workbench.secondarySideBar.defaultVisibility": "hidden",
  "workbench.tips.enabled": false,
  "chat.disableAIFeatures": true,
  "editor.minimap.enabled": false,
  "extensions.ignoreRecommendations": true,
  "remote.autoForwardPorts": false,
  "git.enabled": false,
  "files.simpleDialog.enable": true,
  "terminal.integrated.gpuAcceleration": "off",
  "debug.confirmOnExit": "never",
  // With no GPU, each frame of an animation costs processor time.
  "workbench.reduceMotion": "on",
  "editor.cursorBlinking": "solid",
};

/** The workbench's progress bars and spinners move even when motion is reduced. */
const STILL = `if (window === top) {
  const sheet = new CSSStyleSheet();
  sheet.replaceSync(".progress-bit, .codicon, .codicon::before { animation: none !important }");
  document.adoptedStyleSheets.push(sheet);
}`;

export function launchBrowser(flags = []) {
  return chromium.launch({ executablePath: findChromium(), args: [...QUIET, ...flags] });
}

/** A real VS Code with the packaged extension installed, on a workspace that holds the examples. */
export class Editor {
  static async start({
    settings = {},
    width = 1500,
    height = 950,
    workspace = folder(),
    env = {},
    browserFlags = [],
  } = {}) {
    const editor = new Editor();
    editor.workspace = workspace;
    editor.profile = folder();
    cpSync(join(ROOT, "extension", "examples"), workspace, { recursive: true });
    const all = { ...SETTINGS, "daskscope.python": pythonFor("newest"), ...settings };
    const { url, server } = await startCodeServer({
      profile: editor.profile,
      vsix: VSIX,
      password: "test",
      settings: all,
      open: workspace,
      env: { VSCODE_SKIP_BUILTIN_EXTENSIONS: UNUSED_EXTENSIONS.join(), ...env },
    });
    editor.server = server;
    editor.browser = await launchBrowser(browserFlags);
    const context = await editor.browser.newContext({
      viewport: { width, height },
      reducedMotion: "reduce",
      // code-server would compress the whole workbench for each window.
      extraHTTPHeaders: { "Accept-Encoding": "identity" },
      permissions: ["clipboard-read", "clipboard-write"],
    });
    await context.addInitScript(STILL);
    editor.page = await context.newPage();
    editor.page.setDefaultTimeout(60_000);
    await editor.page.goto(url);
    await editor.page.locator("input[type=password]").fill("test");
    await editor.page.keyboard.press("Enter");
    await editor.ready();
    return editor;
  }

  async ready() {
    await expect(
      this.page.locator('[id="workbench.parts.activitybar"]').getByRole("tab", { name: "Dask" }),
    ).toBeVisible({ timeout: 90_000 });
    // The extension host announces its debuggers later. Until then F5 only opens a view, and this is not listed.
    await this.palette(">Debug: Toggle Breakpoint", "Debug: Toggle Breakpoint", async (row) => {
      await row.waitFor({ timeout: 2000 });
      await this.input.press("Escape", { timeout: 3000 });
    });
  }

  /** The inspector that is in view. */
  get inspector() {
    return this.page.frameLocator("iframe.webview.ready:visible").frameLocator("#active-frame");
  }

  async frame() {
    return await (await this.inspector.locator("body").elementHandle()).ownerFrame();
  }

  get input() {
    return this.page.locator(".quick-input-widget input");
  }

  /** The first row of the open list that says `text`. */
  row(text) {
    return this.page.locator(".quick-input-list .monaco-list-row").filter({ hasText: text }).first();
  }

  /** Types into the quick input that is open, and takes the row that says `row`. */
  async pick(text, row = text) {
    await this.input.fill(text);
    await this.row(row).click({ timeout: 10_000 });
  }

  /** The palette loses focus to an editor or a webview that is still opening, so this tries until it holds. */
  async palette(text, row, act = (found) => found.click({ timeout: 5000 })) {
    let tries = 0;
    await expect(async () => {
      // A palette that opened before the extension's commands came never lists them.
      if (tries++ > 0 && (await this.input.isVisible())) await this.input.press("Escape", { timeout: 3000 });
      await this.page
        .locator(".command-center-center")
        .click({ timeout: 5000 })
        .catch(() => this.page.keyboard.press("F1"));
      await this.input.fill(text, { timeout: 3000 });
      await act(this.row(row));
    }).toPass({ timeout: 60_000 });
  }

  command(name) {
    return this.palette(`>${name}`, name);
  }

  async answer(text) {
    await this.input.fill(text);
    await this.input.press("Enter");
  }

  /** VS Code's file dialog rewrites its input while it lists a folder, so this tries until it closes. */
  async chooseFile(path) {
    await expect(this.input).toHaveValue(/\//);
    // The dialog writes its own path over ours when it has read a folder.
    const settled = () => expect(this.page.locator(".quick-input-progress.active")).toHaveCount(0);
    await expect(this.page.locator(".quick-input-list .monaco-list-row").first()).toBeVisible();
    await expect(async () => {
      await settled();
      if (await this.input.isVisible()) await this.input.fill(path, { timeout: 2000 });
      await settled();
      if (await this.input.isVisible())
        expect(await this.input.inputValue({ timeout: 2000 })).toContain(path);
      if (await this.input.isVisible())
        await this.page
          .locator(".quick-input-action")
          .getByRole("button", { name: "OK" })
          .click({ timeout: 2000 });
      await expect(this.input).toBeHidden({ timeout: 3000 });
    }).toPass({ timeout: 60_000 });
  }

  async open(name, line = undefined) {
    // Another file's name may end with this one, and be listed first.
    await this.palette(line ? `${name}:${line}` : name, new RegExp(`^\\W*${name.replaceAll(".", "\\.")}`));
    await expect(this.page.locator(".tab.active").filter({ hasText: name }).first()).toBeVisible();
    // A tab shows before its text has come, and until then a command on the current file does nothing.
    if (name.endsWith(".py"))
      await expect(
        this.page.locator(`[data-mode-id="python"] .monaco-editor[data-uri$="/${name}"]`).first(),
      ).toBeVisible();
  }

  async tab(name) {
    await this.inspector.getByRole("tab", { name, exact: true }).click();
  }

  notification(text) {
    return this.page.locator(".notification-list-item").filter({ hasText: text });
  }

  /** Waits until the top frame of some thread in Call Stack says `text`. */
  async stoppedAt(text) {
    const tops = this.page.locator('.debug-call-stack [aria-posinset="1"] .stack-frame');
    await expect(tops.filter({ hasText: text }).first()).toBeVisible({ timeout: 60_000 });
  }

  variable(name) {
    return this.page
      .locator(".debug-variables .monaco-list-row")
      .filter({ has: this.page.locator(".name", { hasText: new RegExp(`^${name}( =|:)?\\s*$`) }) });
  }

  toolbar(name) {
    return this.page.locator(".debug-toolbar").getByRole("button", { name });
  }

  async stopAll() {
    await expect(async () => {
      const stop = this.toolbar(/^(Stop|Disconnect)/);
      if (await stop.isVisible()) await stop.click({ timeout: 2000 });
      await expect(this.page.locator(".debug-toolbar")).toBeHidden({ timeout: 10_000 });
    }).toPass({ timeout: 60_000 });
  }

  /** Ends every session, and closes every editor. */
  async reset() {
    await this.stopAll();
    await this.command("Notifications: Clear All Notifications");
    await this.command("View: Close All Editors");
    await expect(this.page.locator(".tabs-container .tab")).toHaveCount(0);
  }

  /** The processes that this editor has started, however indirectly. */
  descendants() {
    const pairs = output("ps", ["-e", "-o", "pid=,ppid="])
      .split("\n")
      .map((line) => line.trim().split(/\s+/).map(Number));
    const under = (parent) =>
      pairs.filter(([, ppid]) => ppid === parent).flatMap(([pid]) => [pid, ...under(pid)]);
    return under(this.server.pid);
  }

  async close() {
    // An extension host outlives its window by hours, in case that comes back.
    const hosts = this.descendants();
    await this.browser.close();
    this.server.kill();
    for (const pid of hosts.filter(isAlive)) output("kill", [String(pid)]);
    if (this.server.exitCode === null && this.server.signalCode === null) await once(this.server, "exit");
  }
}
