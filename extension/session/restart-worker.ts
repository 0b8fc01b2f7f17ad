/** Restarts a worker gracefully; `restart.py` does the work on the scheduler. */

import type { RestartResult, WorkerRef } from "../protocol/session.ts";
import type { Collector } from "./collector.ts";

export async function restartWorker(
  collector: Collector,
  { scheduler, worker, node }: WorkerRef,
  grace: number,
  automatic: boolean,
): Promise<RestartResult> {
  const owner = collector.locate(scheduler);
  if (!owner) return { outcome: "refused", reason: "its scheduler is no longer running" };
  // A worker that has ended or cannot collect its garbage needs the restart all the more.
  await Promise.allSettled([collector.locate(node)?.probe.call("collect_garbage", {})]);
  return owner.probe.call("restart_worker", { node: owner.node.local, worker, grace, automatic });
}
