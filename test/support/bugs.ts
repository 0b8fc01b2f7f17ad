/** daskscope carries on from its own bugs, such as a check that throws. A test in which one happens must fail all the same. */
import { existsSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { handleBugs } from "../../extension/common/bugs.ts";
import { startBugLog } from "../../extension/session/bug-log.ts";

/** Logs the bugs of this process and of all that it starts. Returns a function that throws if there were any. */
export function watchForBugs() {
  const path = join(process.env.DASKSCOPE_TEST_FOLDER ?? tmpdir(), `bugs-${process.pid}.log`);
  process.env.DASKSCOPE_BUG_LOG = path;
  startBugLog();
  return () => {
    if (!existsSync(path)) return;
    const log = readFileSync(path, "utf8");
    rmSync(path);
    throw new Error(log);
  };
}

/** For a test that provokes bugs on purpose. `act` must not be async. Returns where each happened. */
export function bugsDuring(act) {
  const bugs = [];
  const restore = handleBugs((where) => bugs.push(where));
  try {
    act();
  } finally {
    restore();
  }
  return bugs;
}
