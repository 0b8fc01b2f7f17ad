/**
 * `npm run screenshots` makes the pictures in the docs from the real product.
 * `npm run screenshots -- tabs [NAME…]` makes only those of the inspector alone, or the named ones of them.
 * `npm run screenshots -- review [NAME…]` puts contact sheets of every tab, in three themes and at two widths, into
 * .cache/screenshots. A name is one of the jobs, a case of the corpus, or a theme.
 * `npm run screenshots -- outcomes` puts there the whole window for each outcome, light and dark.
 */
import { copyFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { build, packageVsix } from "../../scripts/lib/build.ts";
import { installCodeServer } from "../../scripts/lib/code-server.ts";
import { ROOT } from "../../scripts/lib/steps.ts";
import { folder, lineOf } from "../support/cli.ts";
import { corpusFile } from "../support/corpus.ts";
import { withScriptHere } from "../support/documents.ts";
import { Editor, launchBrowser } from "../support/editor.ts";
import { THEMES as SHEET_THEMES } from "../support/webview.ts";
import { JOBS, recordedJob } from "./jobs.ts";
import { makeSheets } from "./sheets.ts";

const THEMES = { dark: "Dark Modern", light: "Light Modern" };
const OUTCOMES = { finished: "collections", failed: "poison_task", unfinished: "nested_wait" };
/** The docs' pictures of the inspector alone: each one's name, its job or its case of the corpus, and its tab. */
const PICTURED = [
  ["summary", "xarray", "Findings"],
  ["graph", "failed", "Graph"],
  ["tasks", "array", "Tasks"],
  ["steals", "shuffle", "Steals"],
  ["time", "straggler_batch", "Time"],
  ["memory", "held_futures", "Memory"],
];
const REVIEWED = join(ROOT, ".cache", "screenshots");
const image = (name) => join(ROOT, "docs", "images", `${name}.png`);
const [mode, ...named] = process.argv.slice(2);

/** Pictures are no test: a moment for fades and tooltips to finish does no harm. */
async function shoot(editor, path, part = editor.page) {
  await editor.page.mouse.move(0, 0);
  await editor.page.waitForTimeout(700);
  await part.screenshot({ path });
}

async function openBesideView(editor, outcome) {
  const name = `${OUTCOMES[outcome]}.daskscope`;
  copyFileSync(corpusFile(OUTCOMES[outcome]), join(editor.workspace, name));
  await editor.command("Dask: Focus on Clusters View");
  await editor.open(name);
  await editor.page.locator(".statusbar", { hasText: `Dask: ${outcome}` }).waitFor();
  await editor.inspector.locator(".outcome").waitFor();
}

async function forTheDocs(editor) {
  await openBesideView(editor, "unfinished");
  await shoot(editor, image("outcome"));
  await editor.reset();

  await editor.command("View: Toggle Primary Side Bar Visibility");
  await editor.open("missing_resource.py", lineOf(join(editor.workspace, "missing_resource.py")));
  await editor.command("Dask: Debug Current File");
  await editor.inspector.locator(".message").click();
  await editor.inspector.getByRole("button", { name: "Follow live" }).click();
  await editor.page.locator(".codelens-decoration", { hasText: "unrunnable-task" }).waitFor();
  await shoot(editor, image("finding"));
  await editor.reset();

  await editor.open("invalid_transition.py");
  await editor.command("Dask: Debug Current File");
  await editor.stoppedAt("worker_state_machine.py");
  await editor.page.locator(".debug-variables .monaco-list-row", { hasText: "Locals" }).click();
  await editor.page.locator(".debug-variables .monaco-list-row", { hasText: "Cluster" }).click();
  await editor.variable("story").waitFor();
  await shoot(editor, image("stop"));
  await editor.reset();
  await forTabs(editor);
}

async function forTabs(editor) {
  await editor.command("View: Toggle Primary Side Bar Visibility");
  for (const [name, job, tab] of PICTURED.filter(([each]) => named.length === 0 || named.includes(each))) {
    const recording = await (JOBS.includes(job) ? recordedJob(job) : withScriptHere(job));
    copyFileSync(recording, join(editor.workspace, `${name}.daskscope`));
    // The profile's tabs are taller than the others.
    await editor.page.setViewportSize({ width: 1500, height: JOBS.includes(job) ? 800 : 960 });
    await editor.open(`${name}.daskscope`);
    await editor.inspector.getByRole("status").filter({ hasText: "Ended" }).waitFor();
    await editor.tab(tab);
    await shoot(editor, image(name), editor.page.locator("iframe.webview.ready:visible"));
    await editor.command("View: Close All Editors");
  }
}

async function forOutcomes(editor) {
  for (const outcome of Object.keys(OUTCOMES)) {
    await openBesideView(editor, outcome);
    for (const theme of ["light", "dark"]) {
      await editor.command("Preferences: Color Theme");
      await editor.pick(THEMES[theme]);
      await editor.inspector.locator(`body.vscode-${theme} .outcome`).waitFor();
      await shoot(editor, join(REVIEWED, `${outcome}-${theme}.png`));
    }
    await editor.command("View: Close All Editors");
  }
}

async function forReview() {
  const themes = named.filter((name) => SHEET_THEMES.includes(name));
  const sources = named.filter((name) => !themes.includes(name));
  const browser = await launchBrowser();
  try {
    for (const name of sources.length > 0 ? sources : JOBS) {
      const recording = JOBS.includes(name) ? await recordedJob(name) : corpusFile(name);
      await makeSheets(browser, recording, join(REVIEWED, name), themes.length > 0 ? themes : SHEET_THEMES);
    }
  } finally {
    await browser.close();
  }
}

async function inEditor(takePictures) {
  packageVsix();
  installCodeServer();
  const workspace = join(folder(), "examples");
  const settings = {
    "breadcrumbs.enabled": false,
    "debug.internalConsoleOptions": "neverOpen",
    "editor.stickyScroll.enabled": false,
  };
  const editor = await Editor.start({ workspace, settings, width: 1500, height: 800 });
  try {
    await takePictures(editor);
  } finally {
    await editor.close();
    for (const made of [join(workspace, ".."), editor.profile])
      rmSync(made, { recursive: true, force: true });
  }
}

await build();
await (mode === "review"
  ? forReview()
  : inEditor({ outcomes: forOutcomes, tabs: forTabs }[mode] ?? forTheDocs));
