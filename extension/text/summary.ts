/** What a source held, and what could not be seen in it. */

import type { CheckFailure, Summary, SummaryData } from "../protocol/findings.ts";
import { count, formatTime } from "../words/format.ts";
import { plain } from "../words/text.ts";
import { outcomeText, unseenText } from "./outcome.ts";

export const REPORT_BUG = "This is a bug in daskscope. Please report it, with the recording.";

export function failureText({ check, time, error }: CheckFailure): string {
  return `The check ${check} failed at ${formatTime(time)}, so it may have missed a fault (${error}). ${REPORT_BUG}`;
}

export function describeSummary(summary: SummaryData): Summary {
  const { outcome, unseen, uncaught: _uncaught, ...counts } = summary;
  const failures = summary.failedChecks.map(failureText);
  return {
    outcome: outcome.state,
    headline: plain(outcomeText(summary)),
    ...counts,
    unseen: [...unseen.map(unseenText), ...failures],
    notices: [...unseen.filter(({ kind }) => kind === "notice").map(unseenText), ...failures],
  };
}

export function countsText({ tasks, workers, transitions, steals }: SummaryData): string {
  const transitionCount = count(transitions.scheduler + transitions.worker, "transition");
  const stealCount = steals.unknown
    ? "steals unknown"
    : `${steals.confirmed} of ${count(steals.requested, "steal")} confirmed`;
  return `${count(tasks, "task")} on ${count(workers, "worker")}: ${transitionCount}, ${stealCount}.`;
}
