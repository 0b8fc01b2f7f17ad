import type { Stream } from "../../../model/cluster/streams.ts";
import { count, formatTime } from "../../../words/format.ts";
import type { Check, Draft } from "../../engine/check.ts";

export const deadSender: Check = {
  id: "dead-sender",
  title: "A stream accepts messages that nothing sends",
  watch({ model, holding }) {
    const dead = new Map<string, Draft>();
    const look = (stream: Stream) => {
      const buffered = stream.samples.at("buffered");
      if (stream.phase !== "no sender" || stream.node.endedAt !== undefined || buffered === 0) {
        if (dead.delete(String(stream.id))) holding(dead);
        return;
      }
      const start = stream.events.findLast(({ action }) => action === "start");
      const how = start?.stopping
        ? `It was started again at ${formatTime(start.time)} with please_stop still set, so the new sender ended at once.`
        : "Its sender ended, but its comm is still open.";
      dead.set(String(stream.id), {
        severity: "error",
        message: `The stream ${stream.label} accepts messages, but nothing sends them: ${count(buffered, "message waits", "messages wait")} in its buffer. ${how}`,
        advice: stream.worker
          ? `Heartbeats go another way, so ${stream.worker.label} looks healthy while its news never arrives. Restart it. From distributed 2022.5.1 a worker closes instead of reconnecting.`
          : "Make a new BatchedSend for a new comm: one that was closed or aborted cannot be started again.",
        start: stream.phases.at(-1)?.time ?? model.now,
        stream,
        workers: [stream.worker],
        evidence: stream.events
          .slice(-8)
          .map(({ time, action, by }) => `${formatTime(time)}: ${action}${by ? ` by ${by}` : ""}`),
      });
      holding(dead);
    };
    return {
      stream: (event) => look(model.streams.of(event)),
      "stream-sample": (event) => event.buffered > 0 && look(model.streams.of(event)),
      tick() {
        for (const { stream } of [...dead.values()]) if (stream) look(stream);
      },
    };
  },
};
