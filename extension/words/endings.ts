import type { Ending, TimeLimit } from "../protocol/facts.ts";
import { formatBytes, formatDuration } from "./format.ts";
import { agree } from "./phrases.ts";

export const LIMIT_ADVICE =
  "Ask for a longer walltime, or make the tasks shorter. A --lifetime a few minutes under the limit lets a worker hand over its results, and cluster.adapt() replaces it.";

export function limitText({ system, job, seconds }: TimeLimit): string {
  return `the time limit of ${system} job ${job} (${formatDuration(seconds)})`;
}

const atLimit = (limit: TimeLimit | undefined) => (limit ? ` at ${limitText(limit)}` : "");

function plannedText(ending: Ending & { how: "planned" }, was: string): string {
  switch (ending.plan) {
    case "restart":
      return `${was} restarted by daskscope`;
    case "shutdown":
      return "closed with the cluster";
    case "retirement":
      return `${was} retired`;
    case "close":
      return `${was} closed (${ending.reason ?? "by its nanny"})`;
    case "removal":
      return `${was} removed by the scheduler${ending.stimulus && ` (${ending.stimulus})`}`;
  }
}

/** Completes "The worker …", or "3 workers …". */
export function endingText(ending: Ending | undefined, workers = 1): string {
  const was = agree(workers, "was", "were");
  const its = agree(workers, "its", "their");
  switch (ending?.how) {
    case undefined:
      return "left";
    case "planned":
      return plannedText(ending, was);
    case "memory": {
      const limit = ending.limit ? ` of ${formatBytes(ending.limit)}` : "";
      return `${was} killed by the nanny for nearing the memory limit${limit}`;
    }
    case "signal":
      return `${ending.caught ? "closed on" : `${was} killed by`} ${ending.signal}${atLimit(ending.timeLimit)}`;
    case "closed":
      return `closed ${ending.starting ? "after a failed start" : "unexpectedly"} (${ending.reason})`;
    case "exit":
      return `exited with code ${ending.code}`;
    case "exception":
      return `exited on ${ending.type}`;
    case "failed":
      return `closed ${agree(workers, "itself", "themselves")} after an internal error (${ending.reason})`;
    case "ttl":
      return `${was} removed because ${its} heartbeats stopped for longer than the worker TTL`;
    case "vanished":
      return `ended abruptly${atLimit(ending.timeLimit) || " (no nanny could tell why)"}`;
    case "disconnected":
      return `lost ${its} connection to the scheduler`;
  }
}
