/** Findings that only a dump gives, in words. */
import type { FullThreads, Suspects, Unanswered } from "../protocol/dumps.ts";
import { count, errorText, formatDuration, formatList, forSentence } from "./format.ts";
import { agree, taskNames } from "./phrases.ts";
import { quote, sentences, text } from "./text.ts";

export function describeSuspects({ kind, tasks, deathCount }: Suspects) {
  const fate = kind === "given-up" ? "got KilledWorker" : `${agree(tasks, "has", "have")} yet to finish`;
  return {
    message: sentences(
      text`${taskNames(tasks)} ${fate}: ${tasks.count > 1 && kind === "suspected" && "up to "}${count(deathCount, "worker")} died while ${agree(tasks, "it", "each")} was assigned to them.`,
      tasks.count > 1 &&
        "A dump does not show which of them was running, so the others may only have shared the workers.",
    ),
    advice:
      "The workers' logs tell how they died. Run the task's function on its own, or record the job with daskscope run.",
  };
}

export function describeUnanswered({ workers, error, seconds, processing }: Unanswered) {
  const them = agree(workers.length, "it", "them");
  return {
    message: sentences(
      `${formatList(workers)} did not answer when the dump was taken: ${forSentence(errorText(error))}.`,
      seconds !== undefined &&
        `The scheduler had had no heartbeat from ${agree(workers.length, "it", "the first")} for ${formatDuration(seconds)}.`,
      processing.count > 0 &&
        text`${taskNames(processing)} ${agree(processing, "is", "are")} processing on ${them}.`,
    ),
    advice:
      "Its event loop is blocked, its process is stopped or gone, or its address cannot be reached. In a hang, start there: read its log, or take its stack with py-spy.",
  };
}

export function describeFullThreads({ running, waiting, runs, shortest }: FullThreads) {
  return {
    message: sentences(
      text`Every thread is taken: ${taskNames(running)} ${agree(running, "has", "have")} held ${agree(running, "the only one", `all ${running.count}`)} for ${running.count > 1 && "at least "}${formatDuration(shortest)}, while ${count(waiting.count, "task")} ${agree(waiting, "waits", "wait")} for one (${taskNames(waiting)}).`,
      "A dump cannot tell whether the running tasks compute or wait.",
    ),
    advice:
      "If they wait for tasks that they submitted, that is a deadlock: use worker_client() or secede(). A later dump shows whether they move, and daskscope attach what they are doing.",
    evidence: runs.map(
      ({ task, worker, seconds }) =>
        text`${quote(task)} has run on ${worker} for ${formatDuration(seconds)}.`,
    ),
  };
}
