/** The inspector itself, in real VS Code in Chromium. */
import { copyFileSync, existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "@playwright/test";
import { packageVsix } from "../../scripts/lib/build.ts";
import { installCodeServer } from "../../scripts/lib/code-server.ts";
import { write } from "../support/cli.ts";
import { Editor } from "../support/editor.ts";
import { JOB, ms, quantile } from "./measure.ts";
import { night } from "./night.ts";

const DRIPS = 40;

const SCRIPT = new Set(["FunctionCall", "EvaluateScript", "RunMicrotasks"]);

/** The milliseconds of script from each frame of a Chromium trace to the next, leaving out idle ones. */
function scriptPerFrame(events) {
  const threads = new Map();
  const costs = [];
  for (const { name, pid, tid, ts, dur = 0 } of events.toSorted((a, b) => a.ts - b.ts)) {
    const thread = threads.get(`${pid} ${tid}`) ?? { cost: 0, until: 0 };
    threads.set(`${pid} ${tid}`, thread);
    if (name === "BeginMainThreadFrame") {
      if (thread.cost > 0) costs.push(thread.cost / 1000);
      thread.cost = 0;
    } else if (SCRIPT.has(name) && ts + dur > thread.until) {
      thread.cost += ts + dur - Math.max(ts, thread.until); // calls nest
      thread.until = ts + dur;
    }
  }
  return costs;
}

async function panAndZoom(editor) {
  copyFileSync(await night(10), join(editor.workspace, "large.daskscope"));
  await editor.open("large.daskscope");
  await expect(editor.inspector.getByRole("status")).toHaveText("Ended", { timeout: 120_000 });
  await editor.tab("Tasks");
  await editor.inspector.locator(".lane-label").nth(5).waitFor();
  const { page } = editor;
  const { x, y, width } = await editor.inspector.locator(".lanes").boundingBox();
  const [frame, browser] = [await editor.frame(), page.context().browser()];
  const each = async (times, gesture) => {
    for (let i = 0; i < times; i++) {
      await gesture(i);
      await frame.evaluate(() => new Promise(requestAnimationFrame));
    }
  };
  await browser.startTracing(page, {
    categories: ["devtools.timeline", "disabled-by-default-devtools.timeline.frame", "v8.execute"],
  });
  await page.mouse.move(x + width / 2, y + 100);
  await page.keyboard.down("Control");
  await each(100, (i) => page.mouse.wheel(0, i < 70 ? -8 : 8));
  await page.keyboard.up("Control");
  await editor.inspector.getByRole("button", { name: "Show all" }).waitFor();
  await page.mouse.down();
  await each(100, (i) => page.mouse.move(x + width / 2 + 3 * i, y + 100));
  await page.mouse.up();
  return scriptPerFrame(JSON.parse(await browser.stopTracing()).traceEvents);
}

async function toTheScreen(editor) {
  write(
    "drip.py",
    `import runpy, sys\nif __name__ == "__main__":\n    runpy.run_path(${JSON.stringify(JOB)})["drip"](${DRIPS})\n`,
    editor.workspace,
  );
  await editor.open("drip.py");
  await editor.command("Dask: Debug Current File");
  await editor.inspector.locator(".totals").waitFor({ state: "attached" });
  const frame = await editor.frame();
  await frame.evaluate(() => {
    window.seen = [];
    const totals = document.querySelector(".totals");
    new MutationObserver(() =>
      requestAnimationFrame(() => {
        window.seen[Number.parseInt(totals.textContent, 10)] ??= Date.now();
      }),
    ).observe(totals, { subtree: true, characterData: true });
  });
  const path = join(editor.workspace, "times.json");
  await expect.poll(() => existsSync(path), { timeout: 120_000 }).toBe(true);
  const seen = await frame.evaluate(() => window.seen);
  return JSON.parse(readFileSync(path, "utf8")).map(
    (time, index) => seen.slice(index + 1).find(Boolean) - time * 1000,
  );
}

export async function* screen() {
  installCodeServer();
  packageVsix();
  const editor = await Editor.start();
  try {
    const delays = await toTheScreen(editor);
    yield [
      "From an event to the screen, live, at the 95th percentile",
      "250 ms",
      ms(quantile(delays, 0.95)),
      `median ${ms(quantile(delays))}`,
    ];
    await editor.reset();
    await editor.command("View: Toggle Panel Visibility");
    const costs = await panAndZoom(editor);
    yield [
      "The large recording: script per frame of pan and zoom, at the 95th percentile",
      "16 ms",
      ms(quantile(costs, 0.95)),
      `median ${ms(quantile(costs))} over ${costs.length} frames, the workbench's own script included`,
    ];
  } finally {
    await editor.close();
  }
}
