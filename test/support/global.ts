import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { quickenStarts } from "../../scripts/lib/quick-starts.ts";

/** Gives the whole run one temporary folder, and removes it afterwards. */
export function makeRunFolder() {
  const folder = mkdtempSync(join(tmpdir(), "daskscope-tests-"));
  process.env.DASKSCOPE_TEST_FOLDER = folder;
  process.env.DASKSCOPE_INDEX = join(folder, "indexes");
  return () => rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
}

/** Changes none of Dask's settings. Benchmarks do without it: they measure Python as it is set up on the machine. */
export function setUpQuickStarts() {
  quickenStarts();
  return makeRunFolder();
}

export default function setUp() {
  // Each of Dask's servers times its own loop 50 times a second, which is most of what an idle cluster costs.
  process.env.DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL = "500ms";
  return setUpQuickStarts();
}
