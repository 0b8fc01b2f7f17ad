/** Findings from logs, in words. They say no more than the lines do. */
import { RAISES, SAYS } from "../protocol/log-messages.ts";
import type { EndFacts, LogFacts, MessageFacts } from "../protocol/logs.ts";
import type { Text } from "../protocol/text.ts";
import { endingText } from "./endings.ts";
import {
  capital,
  clip,
  count,
  errorText,
  formatDuration,
  formatList,
  formatNumber,
  forSentence,
} from "./format.ts";
import { knownError } from "./known-errors.ts";
import { agree, inPlace, PICKLING_REMEDY, taskNames } from "./phrases.ts";
import { join, sentences, text } from "./text.ts";

const QUOTED_CHARS = 240;
const RECORD_IT = "Record the job with daskscope run to see which task was running.";
const IN_DASK =
  "This is a fault in Dask or in a plugin. Try the newest release; if it stays, report it with these logs.";

/** By check. A log has no submitting line and no live cluster, so the checks' own advice does not fit. */
const REMEDIES: Record<string, string> = {
  "task-error":
    "Fix the task or its data. If the task has retries, it may have succeeded later: a log does not say.",
  "poison-task":
    "The workers' own logs tell how they died. Run the task's function on its own. Raising allowed-failures only kills more workers.",
  "unrunnable-task": "Start a worker that meets the task's restrictions, or drop them.",
  "no-workers": "Look at why no worker started or stayed, in the workers' logs or the batch system's queue.",
  "data-lost": "Scatter with broadcast=True, or load the data in a task so that Dask can load it again.",
  "key-collision": "Give different tasks different keys.",
  "gather-failed":
    "Check that the worker is alive, that the scheduler can reach its address, and that the result can be pickled.",
  "transfer-failed": `If the other worker is gone or cannot be reached, start there. If a result cannot be pickled: ${PICKLING_REMEDY.replace(/^R/, "r")}`,
  "unreadable-message":
    "Give the client, the scheduler and the workers the same modules and versions, and keep objects that cannot be unpickled out of arguments and results.",
  "worker-start-failed":
    "Check the scheduler's address from the worker's machine, and then the worker's command line and preloads.",
  "plugin-error": "Fix the plugin or the preload that the traceback names.",
  "resource-exhausted":
    "Look for tasks that leave files, connections or threads open, and at the workers' --local-directory. Or raise the limit.",
  "memory-leak":
    "Look for a global, a cache or a native library that keeps what tasks allocate. Record the job to see which tasks.",
  "worker-stuck-paused":
    "If it had nothing to spill, tasks are leaving unmanaged memory behind. Record the job to see which.",
  "loop-stalled": `Look for a call that keeps the GIL or blocks the event loop. ${RECORD_IT}`,
  "version-mismatch": "Install the same versions on the client, the scheduler and the workers.",
  "client-disconnected": "Look at the end of the scheduler's log, and at the network between the two.",
  "messages-lost": "Look at why the connection closed, in the log of the other end.",
  "logged-error": "Read the log from that line. The first error is the likeliest cause of the rest.",
  "worker-died": "Read the worker's log up to that line.",
};

/** "worker 1", "3 workers (a, b and c)" or "a worker". */
function workersText(facts: LogFacts, total = facts.workerCount): string {
  const { workers, workerCount } = facts;
  if (facts.logged === "message" && facts.sampled && workerCount > 0)
    return `${workers.slice(0, 3).join(", ")} and perhaps other workers`;
  const all = Math.max(total, workerCount);
  if (all <= 1) return workers[0] ?? "a worker";
  return workerCount > 0 ? `${count(all, "worker")} (${formatList(workers, 3, all)})` : count(all, "worker");
}

function raisedText({ error, root, place }: MessageFacts): string {
  if (!error) return "";
  const cause =
    root && errorText(root) !== errorText(error) ? `, caused by ${forSentence(errorText(root))}` : "";
  return `${forSentence(errorText(error))}${cause}${inPlace(place)}`;
}

function killedText({ tasks, values: [, deaths] }: MessageFacts): Text {
  const workers = deaths ? count(Number(deaths), "worker") : "too many workers";
  return sentences(
    text`${tasks.count > 0 ? taskNames(tasks) : "A task"} got KilledWorker: ${workers} died while ${tasks.count > 1 ? "each" : "it"} was assigned to them.`,
    tasks.count > 1 && "One of them may have killed the workers, and the others only shared them.",
  );
}

function transitionText(facts: MessageFacts): Text | undefined {
  const { kind, values, error, tasks } = facts;
  const onWorker = kind === RAISES.transition;
  const [from, to] =
    (onWorker ? `${error?.message.split(" :: ")[1]}` : `${values[1]} ${values[2]}`).match(/\w+(?:-\w+)*/g) ??
    [];
  if (!to || tasks.count === 0) return undefined;
  const where = onWorker ? workersText(facts) : "the scheduler";
  return text`${taskNames(tasks)} could not go from ${from} to ${to} on ${where}${error && `: ${forSentence(errorText(error))}`}.`;
}

/** For the messages that have a sentence of their own, if the record was whole enough for it. */
function ownSentence(facts: MessageFacts): Text | string | undefined {
  const { kind, tasks, values, error } = facts;
  const figures = facts.text.replace(/^.*?(?=(?:Process|Unmanaged) memory: )/, "").replace(" -- W", ", w");
  switch (kind) {
    case SAYS.computeFailed:
      return text`${tasks.count > 0 ? taskNames(tasks) : "A task"} raised ${error ? raisedText(facts) : "an exception"}.`;
    case SAYS.killedWorker:
    case RAISES.killedWorker:
      return killedText(facts);
    case SAYS.transition:
    case RAISES.transition:
      return transitionText(facts);
    case SAYS.dataLost:
      if (tasks.count === 0) return undefined;
      return text`${workersText(facts)} held the only replica of ${taskNames(tasks)} when it left, and ${agree(tasks, "it", "they")} cannot be recomputed.`;
    case SAYS.stall: {
      const node =
        values[0] === "Worker"
          ? workersText(facts)
          : `${values[0] === "Scheduler" ? "the" : "a"} ${values[0]?.toLowerCase()}`;
      return `The event loop of ${node} did not run for ${facts.times > 1 ? "up to " : ""}${formatDuration(Number(values[1]))}.`;
    }
    case SAYS.unmanaged:
      return `Unmanaged memory is high on ${workersText(facts)}, with nothing left to spill. ${forSentence(figures)}.`;
    case SAYS.paused:
      return `${workersText(facts, facts.times)} paused for memory, and the log never has ${agree(facts.times, "it", "them")} resume. ${forSentence(figures)}.`;
    case SAYS.versions:
      return values.length > 0 ? `The nodes have different packages: ${values.join("; ")}.` : undefined;
    case SAYS.connecting:
      return `${workersText(facts, facts.times)} began to connect to ${values[0]}, and the log never has ${agree(facts.times, "it", "them")} register.`;
    default:
      return undefined;
  }
}

function quotedSentence(facts: MessageFacts): Text {
  const { means, error, text: line, workerCount, tasks } = facts;
  // Dask often logs an exception under its own message.
  const isRepeated = error?.message && line.includes(error.message.slice(0, 40));
  const said = line && !isRepeated ? `"${clip(line.replace(/ b["']\\x.*/, " …"), QUOTED_CHARS)}"` : "";
  const parts = [said, raisedText(facts)].filter(Boolean).join(", with ");
  const concerned = [
    tasks.count > 0 && !line.includes(tasks.first[0] ?? "") && taskNames(tasks),
    workerCount > 0 && workersText(facts),
  ].filter(Boolean);
  return sentences(
    means,
    `The log has ${parts || "a traceback"}.`,
    concerned.length > 0 && text`It concerns ${join(concerned, " and ")}.`,
  );
}

function whenSentence({ times, stamp }: LogFacts): string {
  if (times === 1) return stamp && `It was logged at ${stamp}.`;
  return `It was logged ${formatNumber(times)} times${stamp && `, first at ${stamp}`}.`;
}

/** Completes "3 workers …". */
function endText({ how, by, code, signal = "a signal", role }: EndFacts, many: number): string {
  const [was, its] = [agree(many, "was", "were"), agree(many, "its", "their")];
  switch (how) {
    case "memory":
      return endingText({ how, limit: 0 }, many);
    case "signal":
      return endingText({ how, signal }, many);
    case "signalled":
      return endingText({ how: "signal", signal, caught: true }, many);
    case "exit":
      return code === 255
        ? `${was} killed by a signal that Dask could not name`
        : endingText({ how, code }, many);
    case "ttl":
    case "disconnected":
      return endingText({ how }, many);
    case "fail-hard":
      return `closed ${agree(many, "itself", "themselves")} after an internal error`;
    case "vanished":
      return role === "scheduler"
        ? "started again without having closed, and no line says why"
        : "ended abruptly, and no line says why";
    case "restarted":
      return `ended and ${was} restarted by the nanny, and no line says why`;
    case "restarted-together":
      return "were restarted together, as by Client.restart. A log without INFO lines cannot tell that from a crash of them all";
    case "left":
      return "left with results that had no other replica. A log without INFO lines cannot tell a crash from a shutdown";
    case "time-limit":
      return `${was} ended by ${by} at ${its} job's time limit`;
    case "out-of-memory":
      return `ran out of memory, and ${was} killed by ${by}`;
    case "node-failure":
      return `${was} ended by ${by} when ${its} node failed`;
    case "cancelled":
      return `had ${its} job cancelled in ${by}`;
    case "crashed":
      return `crashed, as ${by} reports`;
    case "killed":
      return `${was} killed, as ${by} reports`;
    case "evicted":
    case "preempted":
      return `${was} ${how} by ${by}`;
  }
}

const SENT = /^SIG(?:KILL|TERM|HUP|INT)$/;

function adviceOnEnd({ how, signal, role }: EndFacts, usual: string): string {
  const outside =
    "Look for the kernel's out-of-memory killer, an eviction or a batch system's limit, and check those logs beside these.";
  switch (how) {
    case "memory":
    case "out-of-memory":
      if (role === "scheduler") return "Give the scheduler more memory, or make the graph smaller.";
      return `Give workers more memory or fewer threads, or make the tasks smaller. ${RECORD_IT}`;
    case "time-limit":
      return "Ask for more time, or give workers a --lifetime below the limit, so that they hand over their results first.";
    case "evicted":
    case "preempted":
    case "node-failure":
    case "signalled":
      return "Something outside Dask stopped it. Retire a worker before it is stopped, so that it hands over its results.";
    case "left":
      return "Nothing, if the cluster was closing. Otherwise check the workers' logs beside this one.";
    case "cancelled":
      return "Nothing, if the cluster was scaling down or closing, which cancels its jobs.";
    case "restarted":
    case "restarted-together":
      return "Nothing, if the job called Client.restart. Otherwise log at INFO, where the nanny gives the signal or the exit code.";
    case "ttl":
      return "Look for a call that keeps the GIL, and at the network. Or raise distributed.scheduler.worker-ttl.";
    case "disconnected":
      return "Look at the end of the scheduler's log, and at the network between the two.";
    case "fail-hard":
      return usual;
    case "vanished":
    case "killed":
      return outside;
    default:
      return SENT.test(signal ?? "")
        ? outside
        : `A task or a native library may have ended the process. ${RECORD_IT}`;
  }
}

function endSentence(facts: EndFacts): string {
  const { role, times, workerCount, stamp } = facts;
  const many = role === "worker" ? Math.max(times, workerCount) : 1;
  const others = role === "scheduler" ? "The scheduler" : "A process";
  const workers = workersText(facts, many);
  const subject = role !== "worker" ? others : workerCount === 0 ? capital(workers) : workers;
  const when = many > 1 ? stamp && `The first was logged at ${stamp}.` : whenSentence(facts);
  return `${subject} ${endText(facts, many)}. ${when}`.trim();
}

export function describeLogged(facts: LogFacts, check: string): { message: Text; advice: string } {
  const remedy = REMEDIES[check] ?? IN_DASK;
  if (facts.logged === "end") return { message: [endSentence(facts)], advice: adviceOnEnd(facts, remedy) };
  const known = knownError(facts.root ?? facts.error);
  return {
    message: sentences(
      ownSentence(facts) ?? quotedSentence(facts),
      known?.cause,
      facts.fatal && "A program died of it.",
      whenSentence(facts),
    ),
    advice: known?.advice ?? remedy,
  };
}
