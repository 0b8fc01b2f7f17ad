import type { Stream } from "../../../model/cluster/streams.ts";
import type { Model } from "../../../model/model.ts";
import { count, formatTime } from "../../../words/format.ts";
import { sentences } from "../../../words/text.ts";
import type { Check, Context, Draft, Watcher, Wording } from "../../engine/check.ts";

interface Facts {
  stream: string;
  worker: string | undefined;
  buffered: number;
  /** When it was started again with `please_stop` still set, if that is the cause. */
  restartedAt: number | undefined;
  lastEvents: { time: number; action: string; by: string | undefined }[];
}

const EVENTS_LISTED = 8;

function draftOf(model: Model, stream: Stream): Draft<Facts> | undefined {
  const buffered = stream.samples.at("buffered");
  if (stream.phase !== "no sender" || stream.node.endedAt !== undefined || buffered === 0) return undefined;
  const start = stream.events.findLast(({ action }) => action === "start");
  return {
    severity: "error",
    facts: {
      stream: stream.label,
      worker: stream.worker?.label,
      buffered,
      restartedAt: start?.stopping ? start.time : undefined,
      lastEvents: stream.events.slice(-EVENTS_LISTED).map(({ time, action, by }) => ({ time, action, by })),
    },
    start: stream.phases.at(-1)?.time ?? model.now,
    stream,
    workers: [stream.worker],
  };
}

function watch({ model, setActive }: Context<Facts>): Watcher {
  const drafts = new Map<string, Draft<Facts>>();
  const look = (stream: Stream) => {
    const draft = draftOf(model, stream);
    if (draft) setActive(drafts.set(String(stream.id), draft));
    else if (drafts.delete(String(stream.id))) setActive(drafts);
  };
  return {
    stream: (event) => look(model.streams.of(event)),
    "stream-sample": (event) => event.buffered > 0 && look(model.streams.of(event)),
    tick() {
      for (const { stream } of [...drafts.values()]) if (stream) look(stream);
    },
  };
}

function describe({ stream, worker, buffered, restartedAt, lastEvents }: Facts): Wording {
  return {
    message: sentences(
      `The stream ${stream} accepts messages, but nothing sends them: ${count(buffered, "message waits", "messages wait")} in its buffer.`,
      restartedAt === undefined
        ? "Its sender ended, but its comm is still open."
        : `It was started again at ${formatTime(restartedAt)} with please_stop still set, so the new sender ended at once.`,
    ),
    advice: worker
      ? `Heartbeats go another way, so ${worker} looks healthy while its news never arrives. Restart it. From distributed 2022.5.1 a worker closes instead of reconnecting.`
      : "Make a new BatchedSend for a new comm: one that was closed or aborted cannot be started again.",
    evidence: lastEvents.map(
      ({ time, action, by }) => `${formatTime(time)}: ${action}${by ? ` by ${by}` : ""}`,
    ),
  };
}

export const deadSender: Check<Facts> = {
  id: "dead-sender",
  title: "A stream accepts messages that nothing sends",
  docs: {
    group: "streams",
    finds: "A `BatchedSend` with an open comm and buffered messages, but no sender.",
    ignores: "One that was closed or aborted.",
    remedy:
      "Restart the worker. From `distributed` 2022.5.1 a worker closes instead of reconnecting, which avoids this.",
  },
  detectors: [{ watch }],
  describe,
};
