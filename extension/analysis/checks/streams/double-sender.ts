import { formatList, formatTime } from "../../../words/format.ts";
import { text } from "../../../words/text.ts";
import type { Check, Context, Draft, Watcher } from "../../engine/check.ts";

interface Facts {
  stream: string;
  senders: number;
  starts: { time: number; by: string | undefined }[];
}

function watch({ model, setActive }: Context<Facts>): Watcher {
  const drafts = new Map<string, Draft<Facts>>();
  return {
    stream(event) {
      const stream = model.streams.of(event);
      const starts = stream.events.filter(({ action }) => action === "start");
      // With please_stop set, both senders are about to end.
      if (event.senders > 1 && stream.phase === "sending" && !starts.at(-1)?.stopping) {
        drafts.set(String(stream.id), {
          severity: "error",
          facts: {
            stream: stream.label,
            senders: event.senders,
            starts: starts.map(({ time, by }) => ({ time, by })),
          },
          start: event.time,
          stream,
          workers: [stream.worker],
        });
      } else if (!drafts.delete(String(stream.id))) return;
      setActive(drafts);
    },
  };
}

export const doubleSender: Check<Facts> = {
  id: "double-sender",
  title: "Two senders on one stream",
  docs: {
    group: "streams",
    finds: "A `BatchedSend` that was started twice, so that two senders write to one comm.",
    ignores: "A sender that is about to end.",
    remedy: "Call `BatchedSend.start` only once.",
  },
  detectors: [{ watch }],
  describe({ stream, senders, starts }) {
    const started = formatList(
      starts.map(({ time, by }) => `${by ? `by ${by} ` : ""}at ${formatTime(time)}`),
    );
    return {
      message: text`The stream ${stream} has ${senders} senders: it was started ${started} without being closed in between.`,
      advice:
        "Both write to one comm, so messages can arrive out of order. Call BatchedSend.start only once.",
    };
  },
};
