import { formatList, formatTime } from "../../../words/format.ts";
import type { Check, Draft } from "../../engine/check.ts";

export const doubleSender: Check = {
  id: "double-sender",
  title: "Two senders on one stream",
  watch({ model, holding }) {
    const doubled = new Map<string, Draft>();
    return {
      stream(event) {
        const stream = model.streams.of(event);
        const starts = stream.events.filter(({ action }) => action === "start");
        // With please_stop set, both senders are on their way out.
        if (event.senders > 1 && stream.phase === "sending" && !starts.at(-1)?.stopping) {
          doubled.set(String(stream.id), {
            severity: "error",
            message: `The stream ${stream.label} has ${event.senders} senders: it was started ${formatList(starts.map(({ time, by }) => `by ${by} at ${formatTime(time)}`))} without being closed in between.`,
            advice:
              "Both write to one comm, so messages can arrive out of order. Call BatchedSend.start only once.",
            start: event.time,
            stream,
            workers: [stream.worker],
          });
        } else if (!doubled.delete(String(stream.id))) return;
        holding(doubled);
      },
    };
  },
};
