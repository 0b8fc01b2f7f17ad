import type { EventOf } from "../../protocol/events.ts";
import type { Incarnation, Roster } from "./nodes.ts";

function addressOfNanny(roster: Roster, node: number): string | undefined {
  const { role, about } = roster.node(node);
  return role === "nanny" ? about?.address : undefined;
}

/** The incarnation whose process ended. */
export function exitedIn(roster: Roster, event: EventOf<"worker-exit">): Incarnation | undefined {
  const { pid, time, node, address } = event;
  return roster.inProcess(pid, time, { nanny: addressOfNanny(roster, node), address });
}

/** Only Dask's own topics and logs say that it ended a worker, and what for. */
export function noteKill(roster: Roster, event: EventOf<"topic"> | EventOf<"log">): void {
  const said = (event.type === "topic" ? event.message : undefined) as Record<string, unknown> | undefined;
  const kill = (worker: Incarnation | undefined, why: "memory" | "ttl") => {
    if (worker) worker.killedFor ??= why;
  };
  if (event.type === "log" && /exceeded \d+% memory budget/.test(event.text)) {
    // Old releases give neither the address nor the pid.
    const [, address, pid = 0] = /(\S+) \(pid=(\d+)\)/.exec(event.text) ?? [];
    const nanny = addressOfNanny(roster, event.node);
    kill(roster.inProcess(Number(pid), event.time, { nanny, address }), "memory");
  } else if (event.type === "topic" && event.topics.includes("worker-restart-memory")) {
    const address = typeof said?.worker === "string" ? said.worker : undefined;
    kill(roster.inProcess(Number(said?.pid ?? 0), event.time, { address }), "memory");
  } else if (said?.action === "worker-ttl-timed-out" && Array.isArray(said.workers)) {
    for (const address of said.workers) kill(roster.at(String(address)), "ttl");
  }
}

/** An attached worker that closes is gone before its own events are fetched, but it tells its scheduler why. */
export function noteClosing(roster: Roster, { topics, message, time }: EventOf<"topic">): void {
  const { action, reason } = (message ?? {}) as Record<string, unknown>;
  const node = action === "closing-worker" ? roster.at(topics[0] ?? "", time)?.node : undefined;
  if (!node) return;
  node.closingAt ??= time;
  node.closeReason ??= String(reason);
}

export function noteDrained(roster: Roster, { topics, message, time }: EventOf<"topic">): void {
  if ((message as { action?: unknown } | null)?.action !== "retired") return;
  for (const address of topics) {
    const worker = roster.at(address, time);
    if (worker) worker.drained = true;
  }
}
