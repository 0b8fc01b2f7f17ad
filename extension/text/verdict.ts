/** The outcome as every front end shows it, for a run that has ended or is going on. */
import type { SummaryData } from "../protocol/findings.ts";
import { isLack } from "../protocol/outcome.ts";
import type { Text } from "../protocol/text.ts";
import type { Verdict } from "../protocol/verdict.ts";
import { type Analysis, about, type Running, secondsSinceProgress } from "../query/index.ts";
import { doingText } from "../words/blocks.ts";
import { count, formatDuration, formatList, formatNumber } from "../words/format.ts";
import { quote, text } from "../words/text.ts";
import { failedChecksText } from "./failed-checks.ts";
import { outcomeText, unseenText } from "./outcome.ts";
import { failureText } from "./summary.ts";

/** A live run that has a fault still counts as running if a task has finished this lately. */
const MOVING_SECONDS = 5;

function progressText({ ended: { finished, failed, cancelled, unfinished } }: SummaryData): string {
  if (finished + failed + cancelled + unfinished === 0) return "no task has been submitted yet";
  const others = [
    failed > 0 && `${formatNumber(failed)} failed`,
    cancelled > 0 && `${formatNumber(cancelled)} cancelled`,
    `${unfinished > 0 ? formatNumber(unfinished) : "none"} to go`,
  ];
  return formatList([`${count(finished, "task")} finished`, ...others.filter((part) => part !== false)]);
}

function toneOf(state: Verdict["state"], doubtful: boolean): Verdict["tone"] {
  if (state === "failed" || state === "unfinished") return "bad";
  if (state === "unknown" || doubtful) return "doubtful";
  return state === "finished" ? "good" : "neutral";
}

/** `live` says that the source still grows, which only the caller can know. */
export function verdictOf(analysis: Analysis, summary: SummaryData, live: boolean): Verdict {
  const { outcome, failedChecks, exitCode } = summary;
  const moving = outcome.state === "unfinished" && secondsSinceProgress(analysis) < MOVING_SECONDS;
  const state = live && (outcome.state === "unknown" || moving) ? "running" : outcome.state;
  const unseen = summary.unseen.filter(({ kind }) => !live || kind !== "no-end");
  const lacks = unseen.filter(isLack).map(unseenText);
  const doubts = [
    ...(failedChecks.length > 0
      ? [`${failedChecksText(failedChecks)}, so a fault may have been missed.`]
      : []),
    ...lacks,
  ];
  const going = about(analysis).state === "paused" ? "Paused by the debugger" : "Running";
  return {
    state,
    tone: toneOf(state, doubts.length > 0 || Boolean(exitCode)),
    headline:
      state === "running" ? text`${going}: ${progressText(summary)}.` : outcomeText({ ...summary, unseen }),
    ended: summary.ended,
    unseen: [...unseen.map(unseenText), ...failedChecks.map(failureText)],
    doubt: doubts[0] ?? "",
    lack: lacks[0] ?? "",
  };
}

/** A line for each of the tasks that had run longest, and for each client that waited. */
export function runningLines({ tasks, clients }: Running, most: number): Text[] {
  const unlisted = tasks.length - most;
  return [
    ...tasks
      .slice(0, most)
      .map(
        ({ key, worker, seconds, where }) =>
          text`${quote(key)} on ${worker} for ${formatDuration(seconds)}${where && text`, ${doingText(where)}`}`,
      ),
    ...(unlisted > 0 ? [text`and ${count(unlisted, "more task")}`] : []),
    ...clients.slice(0, most).map((where) => text`the client, ${doingText(where)}`),
  ];
}
