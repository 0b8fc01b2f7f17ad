import { errorText } from "../../../words/format.ts";
import type { Check } from "../../engine/check.ts";
import { keyList, nodeName, REPORT_IT, storyLines } from "../../engine/phrases.ts";
import { Repeats, timesText } from "../../engine/repeats.ts";

export const invalidTransition: Check = {
  id: "invalid-transition",
  title: "A transition failed",
  causes: ["duplicate-task-identity", "duplicate-worker-identity", "key-collision"],
  watch({ model, happened }) {
    const repeats = new Repeats(model);
    return {
      fault(event) {
        if (event.kind !== "invalid-transition") return;
        const node = model.roster.node(event.node);
        const harmless = node.excuses(event);
        const subject = `${node.role} ${event.from} ${event.to} ${event.error.type}${harmless ? " closing" : ""}`;
        const group = repeats.add(subject, event);
        const { first, keys, workers } = group;
        const cause = first.stimulus ? `, on stimulus ${first.stimulus}` : "";
        happened(
          subject,
          {
            severity: harmless ? "info" : "error",
            message: `${keyList(model, keys)} could not go from ${first.from} to ${first.to} on ${nodeName(model.roster.node(first.node))}${cause}: ${errorText(first.error)}.${timesText(group)}`,
            advice: harmless
              ? "The worker was already closing, so this cost nothing."
              : `The key's story shows what led there. ${REPORT_IT}`,
            start: first.time,
            moment: first.time,
            keys,
            workers,
            stack: first.frames,
            get evidence() {
              return storyLines(model, keys[0] ?? 0, first.time);
            },
          },
          event.time,
        );
      },
    };
  },
};
