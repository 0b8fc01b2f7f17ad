/** What stands where the findings would, when there are none. It is an all-clear only if the work finished. */
import type { Verdict } from "../protocol/verdict.ts";

export function noFindingsText({ state, tone }: Verdict): string {
  if (state === "failed") return "The work failed, and no check found the cause.";
  if (state === "unfinished") return "The work did not finish, and no check found the cause.";
  if (tone === "doubtful")
    return "Nothing was found in what could be checked, which does not show that all is well.";
  return state === "running" ? "Nothing has been found so far." : "No findings, and the work finished.";
}
