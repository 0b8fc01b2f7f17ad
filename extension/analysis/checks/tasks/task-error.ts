import { errorText } from "../../../words/format.ts";
import type { Check } from "../../engine/check.ts";
import { frameText, keyList, tellingFrame } from "../../engine/phrases.ts";
import { Repeats } from "../../engine/repeats.ts";

export const taskError: Check = {
  id: "task-error",
  title: "A task raised an exception",
  watch({ model, happened }) {
    const repeats = new Repeats(model);
    return {
      fault(event) {
        // A task that waits on a comm raises as its cluster closes, and nobody hears of that.
        const unheard = model.roster.node(event.node).excuses(event);
        if (event.kind !== "task-error" || event.fatal || unheard) return;
        const subject = `${model.tasks.prefixId(model.keyId(event.key ?? ""))} ${event.error.type}`;
        const { first, keys, workers } = repeats.add(subject, event);
        const frame = tellingFrame(first.frames);
        happened(
          subject,
          {
            severity: "info",
            message: `${keyList(model, keys)} raised ${errorText(first.error)}${frame ? `, in ${frameText(frame)}` : ""}.`,
            advice:
              "The cluster is well: Dask passes this on to whoever asks for the result. The task-error breakpoint stops on it.",
            start: first.time,
            moment: first.time,
            keys,
            workers,
            stack: first.frames,
          },
          event.time,
        );
      },
    };
  },
};
