/** Installs one thing that a stage of the tests needs. `test.ts` runs these beside the earlier stages. */
import { packageVsix } from "./lib/build.ts";
import { findChromium } from "./lib/chromium.ts";
import { installCodeServer } from "./lib/code-server.ts";
import { debugpyFor, kernelPython, pythonFor, RELEASES } from "./lib/python.ts";
import { StepFailed } from "./lib/steps.ts";

const INSTALLS: Record<string, () => void> = {
  releases: () => [
    RELEASES.map((release) => pythonFor(release)),
    debugpyFor("2022.6.0"),
    debugpyFor("2025.1.0"),
    kernelPython(),
  ],
  chromium: findChromium,
  "code-server": installCodeServer,
  vsix: packageVsix,
};

const install = INSTALLS[process.argv[2] ?? ""];
if (!install) throw new StepFailed(`The installs are ${Object.keys(INSTALLS).join(", ")}.`);
install();
