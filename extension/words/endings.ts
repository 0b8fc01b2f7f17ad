import type { Ending } from "../protocol/facts.ts";
import { formatBytes } from "./format.ts";
import { agree } from "./phrases.ts";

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
      return ending.caught ? `closed on ${ending.signal}` : `${was} killed by ${ending.signal}`;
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
      return "ended abruptly (no nanny could tell why)";
    case "disconnected":
      return `lost ${its} connection to the scheduler`;
  }
}
