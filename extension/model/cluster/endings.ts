/** How a worker incarnation ended. */
import type { Frame } from "../../protocol/events.ts";
import { formatBytes } from "../../words/format.ts";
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

/** The signal that an exit code stands for, in the way of shells. */
export function signalOfExit(code: number | null): string | undefined {
  return SIGNALS[(code ?? 0) - 128];
}

export interface Ending {
  how: "memory" | "ttl" | "signal" | "exit" | "vanished" | "disconnected" | "failed" | "planned";
  /** Completes "The worker …". */
  text: string;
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
  if (worker.restarted) return { how: "planned", text: "was restarted by daskscope" };
  if (node?.fatal && !shuttingDown(model, worker, node.fatal.time))
    return { how: "exit", text: `exited on ${node.fatal.error.type}` };
  if (worker.killedFor === "memory") {
    return {
      how: "memory",
      text: `was killed by the nanny for nearing the memory limit${worker.memoryLimit ? ` of ${formatBytes(worker.memoryLimit)}` : ""}`,
    };
  }
  if (worker.killedFor === "ttl")
    return { how: "ttl", text: "was removed because its heartbeats stopped for longer than the worker TTL" };
  if (reason?.endsWith("fail-hard"))
    return { how: "failed", text: `closed itself after an internal error (${reason})` };
  if (shuttingDown(model, worker, end)) return { how: "planned", text: "closed with the cluster" };
  if (left?.expected) return { how: "planned", text: "was retired" };
  const unprompted =
    reason?.includes("connection-broken") || (node && !node.vanished && !exit && !node.leaving(end));
  if (left && unprompted && /^(handle-worker-cleanup|worker-disconnect)/.test(left.stimulus)) {
    return { how: "disconnected", text: "lost its connection to the scheduler" };
  }
  if (reason !== undefined || exit?.asked)
    return { how: "planned", text: `was closed (${reason ?? "by its nanny"})` };
  if (exit && exit.code < 0) {
    return { how: "signal", text: `was killed by ${SIGNALS[-exit.code] ?? `signal ${-exit.code}`}` };
  }
  if (exit) return { how: "exit", text: `exited with code ${exit.code}` };
  if (node?.vanished) return { how: "vanished", text: "ended abruptly (no nanny could tell why)" };
  return {
    how: "planned",
    text: `was removed by the scheduler${left?.stimulus ? ` (${left.stimulus})` : ""}`,
  };
}

/** The task whose own thread ended the worker, or 0, and where the thread that did so was. */
export function culpritOf(model: Model, { node }: Incarnation): { culprit: number; stack: Frame[] } {
  if (node?.fatal) return { culprit: model.keyId(node.fatal.key ?? ""), stack: node.fatal.frames };
  const box = node?.vanished ? node.blackBox : undefined;
  return { culprit: model.keyId(box?.culprit ?? ""), stack: box?.frames ?? [] };
}

/** The tasks that were on a thread when the worker ended, as against merely assigned to it. */
export function runningAtEnd(model: Model, worker: Incarnation): number[] {
  const { node, end = model.now } = worker;
  if (node?.fatal) return node.runs.at(node.fatal.time).map(({ key }) => key);
  if (node?.vanished && node.blackBox) return node.blackBox.tasks.map(({ key }) => model.keyId(key));
  return node?.runs.at(Math.min(end, node.endedAt ?? end)).map(({ key }) => key) ?? [];
}
