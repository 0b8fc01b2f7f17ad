/**
 * `npm run screenshots` makes the pictures in the docs from the real product.
 * `npm run screenshots -- review [EXAMPLE…]` puts every tab, in every theme and at two widths, into .cache/screenshots.
 * `npm run screenshots -- outcomes` puts there the whole window for each outcome, light and dark.
 */
import { copyFileSync, readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { TABS } from "../../extension/protocol/queries.ts";
import { build, packageVsix } from "../../scripts/lib/build.ts";
import { installCodeServer } from "../../scripts/lib/code-server.ts";
import { ROOT } from "../../scripts/lib/steps.ts";
import { folder, lineOf, record } from "../support/cli.ts";
import { corpusFile } from "../support/corpus.ts";
import { Editor } from "../support/editor.ts";

const THEMES = { dark: "Dark Modern", light: "Light Modern", contrast: "Dark High Contrast" };
const OUTCOMES = { finished: "collections", failed: "poison_task", unfinished: "nested_wait" };
const REVIEWED = join(ROOT, ".cache", "screenshots");
const [mode, ...named] = process.argv.slice(2);

/** Pictures are no test: a moment for fades and tooltips to finish does no harm. */
async function shoot(editor, path, part = editor.page) {
  await editor.page.mouse.move(0, 0);
  await editor.page.waitForTimeout(700);
  await part.screenshot({ path });
}

async function recordInto(editor, name) {
  const { file } = await record(join(editor.workspace, `${name}.py`), {
    release: name === "stale_thief" ? "2022.6.0" : "newest",
  });
  copyFileSync(file, join(editor.workspace, `${name}.daskscope`));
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
  const image = (name) => join(ROOT, "docs", "images", `${name}.png`);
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

  await recordInto(editor, "healthy_churn");
  await editor.command("View: Toggle Primary Side Bar Visibility");
  await editor.open("healthy_churn.daskscope");
  for (const tab of ["Tasks", "Steals"]) {
    await editor.tab(tab);
    await shoot(editor, image(tab.toLowerCase()), editor.page.locator("iframe.webview.ready:visible"));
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

async function forReview(editor) {
  const examples =
    named.length > 0
      ? named
      : readdirSync(editor.workspace).flatMap((file) => /^(\w+)\.py$/.exec(file)?.[1] ?? []);
  for (let at = 0; at < examples.length; at += 3)
    await Promise.all(examples.slice(at, at + 3).map((name) => recordInto(editor, name)));
  await editor.command("View: Toggle Primary Side Bar Visibility");
  for (const [theme, title] of Object.entries(THEMES)) {
    await editor.command("Preferences: Color Theme");
    await editor.pick(title);
    for (const name of examples) {
      await editor.open(`${name}.daskscope`);
      await editor.inspector.locator(".findings :is(.message, .empty)").first().click();
      for (const width of [1600, 700]) {
        await editor.page.setViewportSize({ width: width + 54, height: 900 });
        for (const view of [...TABS, "Machines"]) {
          await editor.tab(view === "Machines" ? "Tasks" : view);
          if (view === "Tasks" || view === "Machines")
            await editor.inspector
              .locator(".switch button")
              .nth(Number(view === "Machines"))
              .click();
          await shoot(
            editor,
            join(REVIEWED, `${name}-${theme}-${width}-${view}.png`),
            editor.page.locator("iframe.webview.ready:visible"),
          );
        }
      }
      await editor.page.setViewportSize({ width: 1654, height: 900 });
      await editor.command("View: Close All Editors");
    }
  }
}

await build();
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
  await ({ review: forReview, outcomes: forOutcomes }[mode] ?? forTheDocs)(editor);
} finally {
  await editor.close();
  for (const made of [join(workspace, ".."), editor.profile]) rmSync(made, { recursive: true, force: true });
}
