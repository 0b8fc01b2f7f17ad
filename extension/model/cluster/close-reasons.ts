/** What a worker's reason for closing means. The reasons are those in Dask's source, from 2022.10 on. */

/** Somebody wanted the worker to go. A reason that is not here is unplanned. */
const PLANNED = new Set([
  // `Worker.close`, `close_gracefully` and `--lifetime`
  "worker-close",
  "worker-close-gracefully",
  "worker-lifetime-reached",
  // Its nanny
  "nanny-close",
  "nanny-close-gracefully",
  "nanny-kill",
  "nanny-restart",
  "workerprocess-kill",
  "workerprocess-stop",
  // Its scheduler
  "scheduler-close",
  "scheduler-close-worker",
  "scheduler-remove-worker",
  "scheduler-restart",
]);
/** A nanny's plugin restarts it, or a restart's stimulus is passed on as the reason. */
const PLANNED_RESTART = /^nanny-plugin-.*-restart$|^(client-)?restart(-workers)?(-[\d.]+)?$/s;

export type CloseReason =
  | { kind: "planned" | "fail-hard" | "ttl" | "failed-start" | "unplanned" }
  /** It found that its scheduler had let go of it. That is how a removal on purpose can look too. */
  | { kind: "cut-off" }
  | { kind: "signal"; number: number };

export function classifyCloseReason(reason: string): CloseReason {
  if (PLANNED.has(reason) || PLANNED_RESTART.test(reason)) return { kind: "planned" };
  const signal = /^signal-(\d+)$/.exec(reason);
  if (signal) return { kind: "signal", number: Number(signal[1]) };
  if (reason.endsWith("fail-hard")) return { kind: "fail-hard" };
  if (reason.startsWith("check-worker-ttl")) return { kind: "ttl" };
  if (/^(failure-to-start|nanny-start-failed|nanny-instantiate-)/.test(reason))
    return { kind: "failed-start" };
  if (reason === "worker-heartbeat-missing" || reason.endsWith("connection-broken"))
    return { kind: "cut-off" };
  return { kind: "unplanned" };
}
