/** The `daskscope` process. */

import "./inherited.ts";
import { startBugLog } from "../session/bug-log.ts";
import { handleIndexProblems } from "../session/index/index.ts";
import { runCommand } from "./commands.ts";
import { watchForFailures } from "./failures.ts";
import { say } from "./terminal.ts";

startBugLog();
watchForFailures();
// After a quick command, an index would not be missed.
handleIndexProblems((message) => performance.now() > 2000 && say(message));

void runCommand(process.argv.slice(2)).then((code) => {
  process.exitCode ||= code; // the output may have failed
});
