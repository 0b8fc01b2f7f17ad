import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

/** Gives the whole run one temporary folder, and removes it afterwards. */
export function makeRunFolder() {
  const folder = mkdtempSync(join(tmpdir(), "daskscope-tests-"));
  process.env.DASKSCOPE_TEST_FOLDER = folder;
  process.env.DASKSCOPE_INDEX = join(folder, "indexes");
  return () => rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
}

/** Changes none of Dask's settings. Benchmarks do without it: they measure Python as it is set up on the machine. */
export function setUpQuickStarts() {
  // The tests start Python hundreds of times. Compiling the probe and spinning OpenBLAS threads would be a fifth of each start.
  delete process.env.PYTHONDONTWRITEBYTECODE;
  process.env.OPENBLAS_NUM_THREADS = "1";
  process.env.DASKSCOPE_QUICK_IMPORT = "1";
  // Node parses these certificates at every start, which doubles its cost. Only npm needs them.
  if (process.env.NODE_EXTRA_CA_CERTS) process.env.DASKSCOPE_NPM_CA_CERTS = process.env.NODE_EXTRA_CA_CERTS;
  delete process.env.NODE_EXTRA_CA_CERTS;
  return makeRunFolder();
}

export default function setUp() {
  // Each of Dask's servers times its own loop 50 times a second, which is most of what an idle cluster costs.
  process.env.DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL = "500ms";
  return setUpQuickStarts();
}
