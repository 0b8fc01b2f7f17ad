import { endingOf, shuttingDown } from "../../../model/cluster/endings.ts";
import type { Model } from "../../../model/model.ts";
import type { EventOf, Messages } from "../../../protocol/events.ts";
import { count } from "../../../words/format.ts";
import { messageLines, messagesText } from "../../../words/phrases.ts";
import { text } from "../../../words/text.ts";
import type { Check, Context, Watcher } from "../../engine/check.ts";
import { Deferred } from "../../facts/deferred.ts";

interface Facts {
  stream: string;
  aborted: boolean;
  by: string | undefined;
  writeError: string | undefined;
  unsent: Messages;
}

/** Messages that concern only the connection itself. */
const CHATTER = new Set([
  "keep-alive",
  "heartbeat-client",
  "close",
  "close-stream",
  "close-client",
  "stream-closed",
]);

function wasPlanned(model: Model, event: EventOf<"stream">): boolean {
  const { node, worker, peerRole } = model.streams.of(event);
  if (node.role === "process") return false;
  // What was to be sent to a client that has gone no longer matters.
  if (peerRole === "client" || peerRole === "subscriber" || shuttingDown(model, worker, event.time + 0.5))
    return true;
  if (node.role === "client") return node.leaving(event.time + 1);
  return worker !== undefined && endingOf(model, worker)?.how === "planned";
}

function watch({ model, report }: Context<Facts>): Watcher {
  const deferred = new Deferred<EventOf<"stream">>(model);
  return {
    stream(event) {
      const { count: total = 0, listed = [] } = event.unsent ?? {};
      if (total > listed.length || listed.some(([op]) => !CHATTER.has(op))) deferred.add(event);
    },
    tick() {
      for (const event of deferred.settled()) {
        const { unsent, action, by, error, time } = event;
        if (!unsent || wasPlanned(model, event)) continue;
        const stream = model.streams.of(event);
        report(`${stream.id} ${time}`, {
          severity: "warning",
          facts: { stream: stream.label, aborted: action === "abort", by, writeError: error, unsent },
          start: time,
          stream,
          workers: [stream.worker],
          keys: unsent.listed.filter(([, key]) => key).map(([, key]) => model.keyId(key)),
        });
      }
    },
  };
}

export const messagesLost: Check<Facts> = {
  id: "messages-lost",
  title: "A stream closed with messages unsent",
  docs: {
    group: "streams",
    finds: "The messages that were dropped when a stream closed unexpectedly, by op and key.",
    ignores: "Planned closes, keep-alives, and messages to a client that has gone.",
    remedy: "Find out why the comm closed. Dask never sends these messages again.",
  },
  causes: ["dead-sender", "handler-error", "unreadable-message", "worker-failed-hard", "worker-died"],
  detectors: [{ watch }],
  describe({ stream, aborted, by, writeError, unsent }) {
    const how = writeError ? ` after a write failed with ${writeError}` : by && ` by ${by}`;
    return {
      message: text`The stream ${stream} was ${aborted ? "aborted" : "closed"}${how}, and dropped ${count(unsent.count, "message")}: ${messagesText(unsent)}.`,
      advice:
        "Dask never sends them again. If both ends go on, they now disagree about these keys. Find out why the comm closed.",
      evidence: messageLines("Not sent", unsent),
    };
  },
};
