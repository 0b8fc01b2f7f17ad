/** The short form of `failureText`, for where an all-clear would otherwise stand. */
import type { CheckFailure } from "../protocol/findings.ts";
import { formatList } from "../words/format.ts";

/** "The checks a and b failed". */
export function failedChecksText(failures: CheckFailure[]): string {
  const checks = [...new Set(failures.map(({ check }) => check))];
  return `The ${checks.length > 1 ? "checks" : "check"} ${formatList(checks)} failed`;
}
