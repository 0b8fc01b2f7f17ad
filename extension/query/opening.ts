/** What every front end asks first. */
import type { Analysis } from "../analysis/engine/analysis.ts";
import { summary } from "./findings.ts";
import { runningAtEnd, troubledKey } from "./outcome.ts";
import { prefixColours } from "./prefixes.ts";
import { sites } from "./sites.ts";
import { stateMachines } from "./tasks.ts";
import { work } from "./work.ts";

/** Works those answers out now, so that an index has them, and the timeline's checkpoints too. */
export function prepareOpening(analysis: Analysis): void {
  const { outcome } = summary(analysis);
  runningAtEnd(analysis, outcome);
  troubledKey(analysis, outcome);
  prefixColours(analysis);
  work(analysis);
  sites(analysis, []);
  stateMachines(analysis);
}
