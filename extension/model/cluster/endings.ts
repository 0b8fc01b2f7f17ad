/** How a worker incarnation ended. */
import type { Frame } from "../../protocol/events.ts";
import type { Ending } from "../../protocol/facts.ts";
import type { Model } from "../model.ts";
import type { Incarnation } from "./nodes.ts";

const SIGNALS: Record<number, string> = {
  1: "SIGHUP",
  2: "SIGINT",
  3: "SIGQUIT",
  4: "SIGILL",
  6: "SIGABRT",
  7: "SIGBUS",
  8: "SIGFPE",
  9: "SIGKILL",
  11: "SIGSEGV",
  15: "SIGTERM",
};

/** The signal that an exit code stands for, as a shell reports it. */
export function signalOfExit(code: number | null): string | undefined {
  return SIGNALS[(code ?? 0) - 128];
}

/** From a nanny's exit code, which is negative for a signal. */
export function exitOf(code: number): Ending {
  return code < 0 ? { how: "signal", signal: SIGNALS[-code] ?? `signal ${-code}` } : { how: "exit", code };
}

/** Whether the cluster as a whole was going down at `time`. */
export function shuttingDown(model: Model, worker: Incarnation | undefined, time: number): boolean {
  const schedulers = worker?.scheduler ? [worker.scheduler] : model.roster.schedulers;
  const closed = schedulers.length > 0 && schedulers.every((scheduler) => scheduler.leaving(time));
  return closed || (model.stoppingAt !== undefined && model.stoppingAt <= time);
}

export function endingOf(model: Model, worker: Incarnation): Ending | undefined {
  const { end, exit, left, node } = worker;
  if (end === undefined) return undefined;
  const reason = node?.closeReason;
  if (worker.restarted) return { how: "planned", plan: "restart" };
  if (node?.fatal && !shuttingDown(model, worker, node.fatal.time))
    return { how: "exception", type: node.fatal.error.type };
  if (worker.killedFor === "memory") return { how: "memory", limit: worker.memoryLimit };
  if (worker.killedFor === "ttl") return { how: "ttl" };
  if (reason?.endsWith("fail-hard")) return { how: "failed", reason };
  if (shuttingDown(model, worker, end)) return { how: "planned", plan: "shutdown" };
  if (left?.expected) return { how: "planned", plan: "retirement" };
  const unprompted =
    reason?.includes("connection-broken") || (node && !node.vanished && !exit && !node.leaving(end));
  if (left && unprompted && /^(handle-worker-cleanup|worker-disconnect)/.test(left.stimulus))
    return { how: "disconnected" };
  if (reason !== undefined || exit?.asked) return { how: "planned", plan: "close", reason };
  if (exit) return exitOf(exit.code);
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
