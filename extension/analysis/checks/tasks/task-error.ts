import type { Model } from "../../../model/model.ts";
import type { Frame } from "../../../protocol/events.ts";
import type { Place, Raised, TaskList } from "../../../protocol/facts.ts";
import type { Source } from "../../../protocol/findings.ts";
import type { Text } from "../../../protocol/text.ts";
import { count, errorText, formatList, formatSource } from "../../../words/format.ts";
import { knownError } from "../../../words/known-errors.ts";
import { agree, inPlace, taskNames } from "../../../words/phrases.ts";
import { sentences, text } from "../../../words/text.ts";
import type { Check, Context, Draft, Watcher } from "../../engine/check.ts";
import { Deferred } from "../../facts/deferred.ts";
import { bestPlace, listTasks, usersFrame } from "../../facts/names.ts";
import { builtOf, type Inputs, inputsOf, isLazy } from "../../facts/provenance.ts";
import { type Failure, type Group, mayBeEcho, TaskFailures } from "../../facts/task-failures.ts";

/** Whether the script died of it, a result is missing because of it, all its tasks then succeeded, or none of these. */
type Effect = "fatal" | "failed" | "recovered" | "open";

interface Facts {
  tasks: TaskList;
  by: Failure["by"];
  error: Raised;
  /** Outermost first. */
  causes: Raised[];
  place: Place | undefined;
  effect: Effect;
  echoes: number;
  inputs: Inputs;
  built: Source | null;
  lazy: boolean;
  /** Only the scheduler told of it, since the probe was not yet in its worker. */
  unwatched: boolean;
}

/** ENOMEM, ENFILE, EMFILE and ENOSPC. */
const RAN_OUT = /^\[Errno (12|23|24|28)\]/;
const LOST_INPUT: Raised = { type: "CancelledError", message: "lost dependencies" };

/** A library often wraps the user's exception in one of its own, and then the cause has the better stack. */
function stackOf({ frames, causes }: Failure): Frame[] {
  const stacks = [frames, ...causes.map((cause) => cause.frames)];
  return stacks.find(usersFrame) ?? stacks.findLast((stack) => stack.length > 0) ?? [];
}

/** The scheduler hears of a failure after it happened, and until then has the task as processing. */
function erredAt({ history }: Model, { key, time }: Failure): number {
  const erred = history.rowsOfKey(key).filter((row) => history.stateOf(row) === "erred");
  const row = erred.find((each) => history.timeOf(each) >= time) ?? erred.at(-1);
  return row ? history.timeOf(row) : time;
}

function wasWatched(model: Model, { key, time }: Failure): boolean {
  const { history } = model;
  const sent = history.rowsOfKey(key).findLast((row) => history.stateOf(row) === "processing");
  return !model.has("runs") || (model.workerOfRow(sent ?? 0)?.node?.about?.time ?? Infinity) < time;
}

function draftOf(model: Model, group: Group, shown: Failure, effect: Effect): Draft<Facts> {
  const keys = new Set([shown.key, ...group.failures.keys()]);
  const stack = stackOf(shown.frames.length > 0 ? shown : group.first);
  // The inputs of a task that succeeded on a retry are not at fault.
  const hasFailed = (key: number) => model.fates.of(key, model.now) === "failed";
  const inputs = inputsOf(
    model,
    effect === "fatal" || effect === "failed" ? [...keys].filter(hasFailed) : keys,
  );
  const isOfGraph = shown.by === "graph" || shown.by === "lost-input";
  const builtFor = (key: number) => (isOfGraph ? null : builtOf(model, key, stack));
  const built =
    builtFor(shown.key) ?? (model.origins.traces.has(shown.key) ? null : builtFor(group.first.key));
  const facts = {
    tasks: listTasks(model, keys),
    by: shown.by,
    error: shown.error,
    causes: shown.causes.map(({ error }) => error),
    place: bestPlace(stack),
    effect,
    echoes: group.echoes.size,
    inputs,
    built,
    lazy: !isOfGraph && isLazy(model, shown.key),
    unwatched: shown.by === "worker" && !wasWatched(model, shown),
  };
  // A dump cannot show whether the script went on.
  const unhandled = effect === "failed" && model.has("snapshot");
  return {
    severity: effect === "fatal" ? "error" : unhandled ? "warning" : "info",
    facts,
    start: group.first.time,
    moment: erredAt(model, shown),
    keys,
    workers: [shown.worker, ...group.workers],
    stack,
    inputs: inputs.paths,
    built,
  };
}

function watch({ model, report }: Context<Facts>): Watcher {
  const failures = new TaskFailures(model);
  /** The keys whose exception a worker has reported, and the failures that another process may yet explain. */
  const [heard, waiting] = [new Set<number>(), new Deferred<Failure>(model)];
  /** What each group's last report said. A group is reported again only when that changes. */
  const reported = new Map<Group, string>();
  let firstKill = Number.POSITIVE_INFINITY;
  let judged = "";

  const fateOf = ({ key }: Failure) => model.fates.of(key, model.now);
  function firstFailed({ failures: own, echoes }: Group): Failure | undefined {
    for (const list of [own, echoes])
      for (const each of list.values()) if (fateOf(each) === "failed") return each;
    return undefined;
  }

  function judge(): void {
    const { uncaught } = model.failures;
    const fatal = uncaught && failures.fatal(uncaught);
    const failed = [...failures.groups.values()].map((group) => ({ group, failure: firstFailed(group) }));
    failed.sort((a, b) => (a.failure?.time ?? 0) - (b.failure?.time ?? 0));
    // If a killed worker failed the work first, the finding about that comes first.
    const earliest = failed.find(({ failure }) => failure && failure.time <= firstKill);
    const leader =
      fatal?.group ?? (model.fates.anyFailed || !model.fates.knowsRequests ? earliest?.group : undefined);
    for (const { group, failure } of failed) {
      const chosen = group === fatal?.group ? fatal.failure : failure;
      const shown = chosen && group.failures.has(chosen.key) ? chosen : group.first;
      const recovered = !chosen && [...group.failures.values()].every((each) => fateOf(each) === "finished");
      let effect: Effect = recovered ? "recovered" : "open";
      if (chosen) effect = group === fatal?.group ? "fatal" : "failed";
      const leads = group === leader;
      const state = [
        shown.key,
        effect,
        leads,
        group.failures.size,
        group.echoes.size,
        model.origins.version,
      ].join();
      if (reported.get(group) === state) continue;
      reported.set(group, state);
      report(group.subject, { ...draftOf(model, group, shown, effect), leads }, group.last);
    }
  }

  /** A new kind of failure is reported at once. More of a known kind wait for the next tick, since thousands may come. */
  function add(failure: Failure): void {
    if (failure.by === "worker" && heard.has(failure.key)) return;
    const group = failures.add(failure);
    judged = "";
    if (reported.has(group)) return;
    reported.set(group, "");
    report(group.subject, draftOf(model, group, failure, "open"));
  }

  return {
    fault(event) {
      if (event.kind !== "task-error") return;
      const [node, key] = [model.roster.node(event.node), model.keyId(event.key ?? "")];
      heard.add(key);
      // A task that waits on a comm raises as its cluster closes, and no client hears of that.
      if (event.fatal || node.excuses(event)) return;
      const { time, error, frames, causes = [] } = event;
      const worker = node.incarnation ?? model.roster.at(event.address ?? "", time);
      const failure: Failure = { by: "task", key, time, error, frames, causes, worker };
      if (mayBeEcho(failure) && model.has("pulses")) waiting.add(failure);
      else add(failure);
    },
    erred({ key, time, error, byScheduler }) {
      const failure = { key: model.keyId(key), time, error, frames: [], causes: [] };
      if (error.type === "KilledWorker") firstKill = Math.min(firstKill, time);
      else if (byScheduler) add({ by: "scheduler", ...failure });
      else waiting.add({ by: "worker", ...failure });
    },
    refused({ keys, time, error, frames, causes }) {
      const by = error ? "graph" : "lost-input";
      for (const key of keys.map((each) => model.keyId(each)))
        if (model.failures.refused.has(key))
          add({ by, key, time, error: error ?? LOST_INPUT, frames, causes });
    },
    uncaught: judge,
    tick() {
      for (const failure of waiting.settled()) add(failure);
      const now = `${model.history.length} ${model.origins.version}`;
      if (judged !== now) judge();
      judged = now;
    },
  };
}

function whatHappened({ tasks, by, error, causes, place }: Facts): Text {
  const names = taskNames(tasks);
  const root = causes.at(-1);
  const raised = `${errorText(error).replace(/\.$/, "")}${root ? `, caused by ${errorText(root).replace(/\.$/, "")}` : ""}`;
  switch (by) {
    case "task":
      return text`${names} raised ${raised}${inPlace(place)}.`;
    case "worker":
      return text`${names} failed on ${agree(tasks, "its worker", "their workers")} with ${raised}.`;
    case "scheduler":
      return text`The scheduler failed ${names} with ${raised}.`;
    case "graph":
      return text`The scheduler could not make tasks of the graph for ${names}: ${raised}.`;
    case "lost-input":
      return text`The scheduler cancelled ${names}, since the graph needs a result that the cluster no longer has.`;
  }
}

function inputsSentence({ tasks, inputs: { paths, exact, more } }: Facts): string {
  if (paths.length === 0) return "";
  const list = more ? `${paths.slice(0, 3).join(", ")} and others` : formatList(paths);
  if (exact) return `${agree(tasks, "It was", "They were")} reading ${list}.`;
  return `${agree(tasks, "Its", "Their")} data came from ${list}.`;
}

function builtSentence({ built, lazy }: Facts): string {
  if (built) return `The step was built at ${formatSource(built)}.`;
  return lazy ? "The line that built the step could not be traced." : "";
}

function adviceOn({ by, error, causes, effect, inputs, unwatched }: Facts): string {
  if (effect === "recovered") return "It succeeded when it ran again, so no result is missing.";
  if (by === "lost-input")
    return "A future that it needs was cancelled, released or lost in a restart. Keep the future until the work is submitted, or compute or scatter it again.";
  if (by === "graph")
    return /deserializ/.test(error.message) || causes.length > 0
      ? "The scheduler unpickles every graph. Give it the same modules and versions as the client, and keep objects that cannot be unpickled out of the graph."
      : "The graph itself is at fault. Compute its steps one by one to find which.";
  if (by === "scheduler" && error.type === "MemoryError")
    return "One task needs more data than a worker has memory for. Keep chunks smaller at that step, write a large result to storage in place of computing it whole, or give the workers more memory.";
  if (by === "scheduler" && error.type.endsWith("WorkerError"))
    return "No worker could run it within distributed.scheduler.no-workers-timeout. Start one that can, or raise the timeout.";
  if (by === "scheduler") return "Submit it again, and find out why its worker was lost.";
  if (unwatched)
    return "daskscope was not watching its worker then, so it has no stack. The worker's log has the traceback.";
  if (by === "worker")
    return "It failed outside its own code, as when a task, an input or a result cannot be pickled or unpickled. The worker's log has the traceback.";
  if (error.type.endsWith("MemoryError") || RAN_OUT.test(error.message))
    return "Its worker ran out of memory, disk or file descriptors, so the data may be sound. Use less of them, or raise the limit.";
  const remedy = inputs.exact
    ? "Repair or leave out that input, or read it another way."
    : "Fix the task or its data.";
  return `${remedy} The task-error breakpoint stops where it raises.`;
}

export const taskError: Check<Facts> = {
  id: "task-error",
  title: "A task raised an exception",
  docs: {
    group: "tasks",
    finds:
      "An exception in a task on any executor, a task that the scheduler fails itself, and a graph that it refuses. It is an error if the script died of it, a warning in a dump, and otherwise a note. See [A failed job](failed-job.md).",
    ignores:
      "`Reschedule`, an exception that a task raises as its worker closes, and `KilledWorker`, which `poison-task` and `worker-died` explain.",
    remedy:
      "Fix the task, or the input that the finding names. The `task-error` exception filter stops the debugger where it raises.",
  },
  causes: [
    "resource-exhausted",
    "transfer-failed",
    "unrunnable-task",
    "no-workers",
    "data-lost",
    "scatter-race",
    "version-mismatch",
  ],
  detectors: [{ watch }],
  describe: (facts) => ({
    message: sentences(
      whatHappened(facts),
      knownError(facts.causes.at(-1) ?? facts.error)?.cause,
      inputsSentence(facts),
      builtSentence(facts),
      facts.effect === "fatal" && "The script died of it.",
    ),
    advice: knownError(facts.causes.at(-1) ?? facts.error)?.advice ?? adviceOn(facts),
    evidence: [
      ...facts.causes.map((cause) => `Caused by ${errorText(cause)}`),
      ...(facts.echoes > 0 ? [`${count(facts.echoes, "other task")} then failed because of it.`] : []),
    ],
  }),
};
