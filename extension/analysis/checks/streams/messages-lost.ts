import { endingOf, shuttingDown } from "../../../model/cluster/endings.ts";
import type { EventOf } from "../../../protocol/events.ts";
import { messagesText } from "../../../text/story.ts";
import { count } from "../../../words/format.ts";
import type { Check } from "../../engine/check.ts";
import { Deferred } from "../../engine/deferred.ts";

/** Messages that only concern the connection itself. */
const CHATTER = new Set([
  "keep-alive",
  "heartbeat-client",
  "close",
  "close-stream",
  "close-client",
  "stream-closed",
]);

export const messagesLost: Check = {
  id: "messages-lost",
  title: "A stream closed with messages unsent",
  causes: ["dead-sender", "handler-error", "unreadable-message", "worker-failed-hard", "worker-died"],
  watch({ model, happened }) {
    const deferred = new Deferred<EventOf<"stream">>(model);
    const planned = (event: EventOf<"stream">) => {
      const { node, worker, peerRole } = model.streams.of(event);
      if (node.role === "process") return false;
      // Whatever a client that has gone was told no longer matters.
      if (peerRole === "client" || peerRole === "subscriber" || shuttingDown(model, worker, event.time + 0.5))
        return true;
      if (node.role === "client") return node.leaving(event.time + 1);
      return worker !== undefined && endingOf(model, worker)?.how === "planned";
    };
    return {
      stream(event) {
        const { count: total = 0, listed = [] } = event.unsent ?? {};
        if (total > listed.length || listed.some(([op]) => !CHATTER.has(op))) deferred.add(event);
      },
      tick() {
        for (const event of deferred.settled()) {
          const { unsent, action, by, error, time } = event;
          if (!unsent || planned(event)) continue;
          const stream = model.streams.of(event);
          const why = error ? `after a write failed with ${error}` : `by ${by}`;
          happened(`${stream.id} ${time}`, {
            severity: "warning",
            message: `The stream ${stream.label} was ${action === "abort" ? "aborted" : "closed"} ${why}, and dropped ${count(unsent.count, "message")}: ${messagesText(unsent)}.`,
            advice:
              "Dask never sends them again. If both ends go on, they now disagree about these keys. Find out why the comm closed.",
            start: time,
            stream,
            workers: [stream.worker],
            keys: unsent.listed.filter(([, key]) => key).map(([, key]) => model.keyId(key)),
            evidence: unsent.listed.slice(0, 20).map((message) => `Not sent: ${message.join(" ")}`.trim()),
          });
        }
      },
    };
  },
};
