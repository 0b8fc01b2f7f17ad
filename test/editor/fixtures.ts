import { test as base } from "@playwright/test";
import { watchForBugs } from "../support/bugs.ts";
import { Editor, SHORT_LIVED } from "../support/editor.ts";

export { expect } from "@playwright/test";

const failOnBugs = watchForBugs();

/** One editor serves the tests in turn, and is put back in order after each. */
export const test = base.extend({
  shared: [
    // biome-ignore lint/correctness/noEmptyPattern: Playwright reads the pattern to learn a fixture's needs
    async ({}, use) => {
      const editor = await Editor.start({ browserFlags: SHORT_LIVED });
      await use(editor);
      await editor.close();
    },
    { scope: "worker", timeout: 180_000 },
  ],
  editor: async ({ shared }, use, info) => {
    await use(shared);
    if (info.status !== info.expectedStatus)
      await shared.page.screenshot({ path: info.outputPath("failed.png") });
    else await shared.reset();
    failOnBugs();
  },
});
