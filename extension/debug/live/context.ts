/** What the parts of a live session share. */
import type { Analysis } from "../../query/index.ts";
import type { Run } from "../../session/run.ts";
import type { Breakpoints } from "../breakpoints/breakpoints.ts";
import type { Editor } from "../debuggee.ts";
import type { Limits } from "./deadline.ts";
import type { Problems } from "./problems.ts";

export interface Context {
  run: Run;
  breakpoints: Breakpoints;
  editor: Editor;
  problems: Problems;
  limits: Limits;
  /** Reads the recording up to now. That is done only on demand, so a run that never stops pays nothing for it. */
  current(): Promise<Analysis>;
}
