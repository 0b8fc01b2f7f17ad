/** The sentence that opens every report, and what could not be seen. */
import { CHECKS } from "../analysis/registry.ts";
import type { SummaryData } from "../protocol/findings.ts";
import { type Failure, isLack, type Lack, type OutcomeData, type Unseen } from "../protocol/outcome.ts";
import type { Text } from "../protocol/text.ts";
import { endingText } from "../words/endings.ts";
import {
  count,
  formatDuration,
  formatList,
  formatNumber,
  formatPeriod,
  formatTime,
} from "../words/format.ts";
import { outageText } from "../words/outages.ts";
import { agree, inPlace, taskNames } from "../words/phrases.ts";
import { join, quote, sentences, text } from "../words/text.ts";

type With<Field extends string> = Extract<OutcomeData, Record<Field, unknown>>;

const OPENINGS = {
  finished: "Finished",
  failed: "Failed",
  unfinished: "Unfinished",
  unknown: "Outcome unknown",
};

const UNKNOWN_BECAUSE = {
  "no-task-states": "this source does not show what became of the tasks",
  "no-scheduler": "no scheduler was seen",
  "events-missing": "events are missing, so a task may have failed or hung unseen",
  "no-end": "every task so far has ended, but the recording has not",
  snapshot:
    "no task was pending, but a dump does not show whether the client got its results, or had more to submit",
};

const INCOMPLETE_BECAUSE: Record<Lack["kind"], string> = {
  "no-end": "it has no end",
  saved: "it was saved while running",
  damage: "part of it is damaged",
  partial: "part of it was left out",
  dropped: "events are missing",
  thinned: "the size cap left tasks out",
  trimmed: "the size cap left its middle out",
  outage: "the cluster could not be heard for a time",
  snapshot: "not every earlier task was read",
  scheduler: "the scheduler was not watched",
  "scheduler-cut-off": "the scheduler's last events may be missing",
  workers: "not every worker was watched",
};

/** By the scheduler's state: what a task is, and what several are called. */
const STATES: Record<string, [is: string, one: string, many: string]> = {
  processing: ["was still processing", "running task", "running tasks"],
  queued: ["was still queued", "queued task", "queued tasks"],
  "no-worker": ["had no worker", "task that had no worker", "tasks that had no worker"],
};

function finishedText({ ended }: SummaryData, seconds: number): string {
  const cancelled = ended.cancelled > 0 && `${formatNumber(ended.cancelled)} cancelled`;
  const failed = ended.failed > 0 && `${formatNumber(ended.failed)} failed inside other tasks`;
  const rest = [cancelled, failed].filter(Boolean).join(" and ");
  if (ended.finished === 0) return rest ? `no task ran to its end, with ${rest}` : "no task was submitted";
  return `${count(ended.finished, "task")} in ${formatDuration(seconds)}${rest && `, with ${rest}`}`;
}

export function failureText(failure: Failure): string {
  if (failure.kind === "raised") return `raised ${failure.error.type}`;
  if (failure.kind === "failed-by-scheduler") return `got ${failure.error.type} from the scheduler`;
  if (failure.kind === "refused")
    return failure.error
      ? `was refused by the scheduler, with ${failure.error.type}`
      : "needed a result that was gone";
  return failure.kind === "killed"
    ? `got KilledWorker when its worker ${endingText(failure.ending)}`
    : "ended in an error";
}

function failedText({ task, failure, others, couldNotRun }: With<"failure">): Text {
  const clauses = [
    text`${quote(task)} ${failureText(failure)}`,
    others > 0 && `${count(others, "other task")} failed too`,
    couldNotRun > 0 && `${count(couldNotRun, "task")} could not run`,
  ].filter(Boolean);
  return join([join(clauses.slice(0, -1), ", "), clauses.at(-1)], ", and ");
}

function obstacleText({ own, upstream }: With<"upstream">): string {
  if (own === undefined) return "the scheduler never made into a task";
  const needed = Object.entries(STATES).flatMap(([state, [, one, many]]) =>
    upstream[state] ? count(upstream[state], one, many) : [],
  );
  if (needed.length > 0) return `needed ${formatList(needed)}`;
  return STATES[own]?.[0] ?? "was still waiting";
}

function unfinishedText(outcome: With<"upstream">): Text {
  const { asked, seconds, dropped } = outcome;
  if (dropped)
    return text`the ${agree(asked, "future", "futures")} of ${taskNames(asked)} ${agree(asked, "was", "were")} dropped before the work was done`;
  const waited = seconds === undefined ? "was waiting" : `had waited ${formatDuration(seconds)}`;
  const more =
    asked.count > 1 &&
    `; ${count(asked.count - 1, "other result")} ${agree(asked.count - 1, "was", "were")} pending too`;
  return text`the client ${waited} for ${quote(asked.first[0] ?? "")}, which ${obstacleText(outcome)}${more}`;
}

function detailText(summary: SummaryData): Text | string {
  const { outcome } = summary;
  if ("check" in outcome) {
    // A check's title claims a cause, which a log may not show.
    if (outcome.logged) return "the logs show that a task or the script failed";
    const title = CHECKS.find(({ id }) => id === outcome.check)?.title ?? outcome.check;
    return title.charAt(0).toLowerCase() + title.slice(1);
  }
  switch (outcome.state) {
    case "finished":
      return finishedText(summary, outcome.seconds);
    case "failed":
      return failedText(outcome);
    case "unfinished":
      return unfinishedText(outcome);
    case "unknown":
      if (outcome.because !== "still-running") return UNKNOWN_BECAUSE[outcome.because];
      return `${count(summary.ended.finished, "task")} had finished and ${formatNumber(outcome.pending)} had yet to when this source ends`;
  }
}

/** A failed outcome says what the script died of, and Ctrl+C is no news to whoever pressed it. */
function scriptSentence({ outcome, exitCode, uncaught }: SummaryData): string {
  if (outcome.state === "failed") return "";
  const opening = outcome.state === "unfinished" ? "The" : "But the";
  if (uncaught && uncaught.error.type !== "KeyboardInterrupt")
    return `${opening} script died of ${uncaught.error.type}${inPlace(uncaught.place)}.`;
  return exitCode && outcome.state !== "unfinished" ? `But the script exited with code ${exitCode}.` : "";
}

function incompleteSentence({ outcome, unseen }: SummaryData): string {
  const lack = unseen.find(isLack);
  const isSaid =
    "because" in outcome && ["events-missing", "no-end", "no-scheduler"].includes(outcome.because);
  return lack && !isSaid ? `The source is incomplete: ${INCOMPLETE_BECAUSE[lack.kind]}.` : "";
}

/** "Finished: 4,120 tasks in 38 s." */
export function outcomeText(summary: SummaryData): Text {
  return sentences(
    text`${OPENINGS[summary.outcome.state]}: ${detailText(summary)}.`,
    scriptSentence(summary),
    incompleteSentence(summary),
  );
}

export function unseenText(unseen: Unseen): string {
  switch (unseen.kind) {
    case "notice":
      return /^source(:|$)/.test(unseen.feature)
        ? unseen.text
        : `Not recorded: ${unseen.feature} (${unseen.text}).`;
    case "no-end":
      return "The recording has no end: it was cut short, or is still being written.";
    case "saved":
      return "The recording was saved while running, so it does not show how the run went on.";
    case "damage":
      return "Part of the file is damaged, and its events are missing.";
    case "partial":
      return "A fault in the part that was left out would not be found.";
    case "dropped":
      if (unseen.events === 0) return "An unknown number of events were lost.";
      return `${unseen.uncounted ? "At least " : ""}${count(unseen.events, "event")} had to be dropped.`;
    case "thinned":
      return `From ${formatTime(unseen.time)}, the size cap left out the tasks that had no trouble.`;
    case "trimmed":
      return `From ${formatPeriod(unseen.start, unseen.end)}, the size cap kept only faults, and nodes coming and going.`;
    case "before-attaching":
      return `Of the time before ${formatTime(unseen.time)}, when daskscope attached, there is only what Dask's own logs had kept.`;
    case "outage":
      return outageText(unseen);
    case "snapshot":
      return `Of the ${count(unseen.tasks, "task")} that ${unseen.node === "scheduler" ? "the scheduler" : unseen.node} had when daskscope attached, ${unseen.left === undefined ? "some" : `up to ${formatNumber(unseen.left)}`} had not been read.`;
    case "clients":
      return "No client was watched, so the lines that submitted the tasks, and what the script did, are not known.";
    case "workers":
      return `Nothing was heard from ${formatList(unseen.workers)}, so what ran there is not known.`;
    case "scheduler":
      return "Nothing was heard from the scheduler, so the states of its tasks are not known.";
    case "nannies":
      return `Nothing was heard from the ${agree(unseen.workers.length, "nanny", "nannies")} of ${formatList(unseen.workers)}, so exit codes and kills for memory are not known.`;
    case "other-clients":
      return `Nothing was heard from ${formatList(unseen.clients)}, so the lines that submitted ${agree(unseen.clients.length, "its", "their")} tasks are not known.`;
    case "scheduler-cut-off":
      return `The scheduler was lost at ${formatTime(unseen.time)}, with any events that it had yet to send.`;
    case "workers-cut-off":
      return `The last events of ${formatList(unseen.workers)} may be missing, since ${agree(unseen.workers.length, "it was", "they were")} lost without closing.`;
  }
}
