/** What a source held, and what could not be seen in it. */
import type { CheckFailure, Summary, SummaryData } from "../protocol/findings.ts";
import { formatTime } from "../words/format.ts";

export const REPORT_BUG = "This is a bug in daskscope. Please report it, with the recording.";

export function failureText({ check, time, error }: CheckFailure): string {
  return `The check ${check} failed at ${formatTime(time)}, so it may have missed a fault (${error}). ${REPORT_BUG}`;
}

export function describeSummary(summary: SummaryData): Summary {
  const notices = summary.notices.map(({ feature, text }) =>
    feature === "source" ? text : `Not recorded: ${feature} (${text}).`,
  );
  return { ...summary, notices: [...notices, ...summary.failedChecks.map(failureText)] };
}
