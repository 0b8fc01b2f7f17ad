import type { EventOf } from "../../protocol/events.ts";
import type { Incarnation, Roster } from "./nodes.ts";

/** Only Dask's own topics and logs say that it ended a worker, and what for. */
export function noteKill(roster: Roster, event: EventOf<"topic"> | EventOf<"log">): void {
  const said = (event.type === "topic" ? event.message : undefined) as Record<string, unknown> | undefined;
  const kill = (worker: Incarnation | undefined, why: "memory" | "ttl") => {
    if (worker) worker.killedFor ??= why;
  };
  if (event.type === "log" && /exceeded \d+% memory budget/.test(event.text)) {
    const pid = /\(pid=(\d+)\)/.exec(event.text)?.[1];
    const nanny = roster.node(event.node).about?.address;
    const own = roster.incarnations.findLast((worker) => worker.joined?.nanny === nanny);
    kill(pid ? roster.withPid(Number(pid)) : own, "memory");
  } else if (event.type === "topic" && event.topics.includes("worker-restart-memory")) {
    kill(roster.withPid(Number(said?.pid)), "memory");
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
