/** How a worker incarnation ended. */
import type { Frame } from "../../protocol/events.ts";
import type { Ending } from "../../protocol/facts.ts";
import type { Model } from "../model.ts";
import { limitReached } from "./batch-jobs.ts";
import { classifyCloseReason } from "./close-reasons.ts";
import type { Incarnation, Node } from "./nodes.ts";
import { SENT_SIGNALS, signalNamed, signalOfStatus } from "./signals.ts";

export const signalName = (number: number, node?: Node) =>
  signalNamed(number, node?.about?.platform) ?? `signal ${number}`;

/** The signal that ended the script, going by its exit code as a shell reports it. */
export function signalOfScript({ end, roster }: Model): string | undefined {
  const code = end?.exitCode ?? 0;
  const platform = roster.nodes.find(({ about }) => about)?.about?.platform;
  return signalOfStatus(code) ?? (platform === "win32" ? undefined : signalNamed(code - 128, platform));
}

/** From a nanny's report, whose code is negative for a signal. */
export function exitOf({ roster }: Model, { code, node }: { code: number; node: number }): Ending {
  const signal = code < 0 ? signalName(-code, roster.node(node)) : signalOfStatus(code);
  return signal ? { how: "signal", signal } : { how: "exit", code };
}

/** Whether the cluster as a whole was going down at `time`. */
export function shuttingDown(model: Model, worker: Incarnation | undefined, time: number): boolean {
  const schedulers = worker?.scheduler ? [worker.scheduler] : model.roster.schedulers;
  const closed = schedulers.length > 0 && schedulers.every((scheduler) => scheduler.leaving(time));
  return closed || (model.stoppingAt !== undefined && model.stoppingAt <= time);
}

/** The stimuli with which a scheduler removes a worker whose stream has closed. */
const STREAM_CLOSED = /^(handle-worker-cleanup|worker-disconnect)/;
/** A worker that closes this shortly before its scheduler is part of the same shutdown. */
export const SHUTDOWN_SECONDS = 0.5;

/** On old releases, and when a signal reaches the whole process group, only the nanny knows why its worker closed. */
function reasonOf(
  { roster }: Model,
  { node, exit, nanny: address }: Incarnation,
  end: number,
): string | undefined {
  const own = node?.closeReason;
  if (own !== undefined && own !== "worker-close") return own;
  const nanny = exit ? roster.node(exit.node) : roster.nannyAt(address, end);
  const signalled = nanny?.closeReason?.startsWith("signal-") && nanny.leaving(end + SHUTDOWN_SECONDS);
  return signalled ? nanny?.closeReason : own;
}

/** How a worker ended that gave `reason` for closing. */
function closedFor(reason: string, { left, node }: Incarnation): Ending {
  const meaning = classifyCloseReason(reason);
  switch (meaning.kind) {
    case "planned":
      return { how: "planned", plan: "close", reason };
    case "signal":
      return { how: "signal", signal: signalName(meaning.number, node), caught: true };
    case "fail-hard":
      return { how: "failed", reason };
    case "ttl":
      return { how: "ttl" };
    case "cut-off":
      return left?.stimulus && !STREAM_CLOSED.test(left.stimulus) && !left.stimulus.startsWith("nanny-close")
        ? { how: "planned", plan: "removal", stimulus: left.stimulus }
        : { how: "disconnected" };
    case "failed-start":
    case "unplanned":
      return { how: "closed", reason, starting: meaning.kind === "failed-start" };
  }
}

export function endingOf(model: Model, worker: Incarnation): Ending | undefined {
  const ending = plainEndingOf(model, worker);
  const isFromOutside =
    ending?.how === "vanished" || (ending?.how === "signal" && SENT_SIGNALS.has(ending.signal));
  const timeLimit = isFromOutside && limitReached(worker.node, worker.end ?? model.now);
  return timeLimit ? { ...ending, timeLimit } : ending;
}

function plainEndingOf(model: Model, worker: Incarnation): Ending | undefined {
  const { end, exit, left, node } = worker;
  if (end === undefined) return undefined;
  if (worker.restarted) return { how: "planned", plan: "restart" };
  if (node?.fatal && !shuttingDown(model, worker, node.fatal.time))
    return { how: "exception", type: node.fatal.error.type };
  if (worker.killedFor === "memory") return { how: "memory", limit: worker.memoryLimit };
  if (worker.killedFor === "ttl") return { how: "ttl" };
  const reason = reasonOf(model, worker, end);
  const closed = reason === undefined ? undefined : closedFor(reason, worker);
  if (closed?.how === "failed") return closed;
  // Ctrl+C, or the end of a batch job, signals the scheduler and its workers at once.
  if (shuttingDown(model, worker, closed?.how === "signal" ? end + SHUTDOWN_SECONDS : end))
    return { how: "planned", plan: "shutdown" };
  if (left?.expected) return { how: "planned", plan: "retirement" };
  if (closed && closed.how !== "planned") return closed;
  const unprompted = node && !node.vanished && !exit && !node.leaving(end);
  if (left && unprompted && STREAM_CLOSED.test(left.stimulus)) return { how: "disconnected" };
  if (closed) return closed;
  if (exit?.asked) return { how: "planned", plan: "close", reason };
  if (exit) return exitOf(model, exit);
  if (node?.vanished) return { how: "vanished" };
  return { how: "planned", plan: "removal", stimulus: left?.stimulus ?? "" };
}

/** The task whose own thread ended the worker, or 0, and where the thread that did so was. */
export function culpritOf(model: Model, { node }: Incarnation): { culprit: number; stack: Frame[] } {
  if (node?.fatal) return { culprit: model.keyId(node.fatal.key ?? ""), stack: node.fatal.frames };
  const box = node?.vanished ? node.blackBox : undefined;
  return { culprit: model.keyId(box?.culprit ?? ""), stack: box?.frames ?? [] };
}

/** The tasks that were on a thread when the worker ended, and not merely assigned to it. */
export function runningAtEnd(model: Model, worker: Incarnation): number[] {
  const { node, end = model.now } = worker;
  if (node?.fatal) return node.runs.at(node.fatal.time).map(({ key }) => key);
  if (node?.vanished && node.blackBox) return node.blackBox.tasks.map(({ key }) => model.keyId(key));
  return node?.runs.at(Math.min(end, node.endedAt ?? end)).map(({ key }) => key) ?? [];
}
