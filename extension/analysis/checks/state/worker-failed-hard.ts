import type { EventOf } from "../../../protocol/events.ts";
import { errorText } from "../../../words/format.ts";
import type { Check } from "../../engine/check.ts";
import { frameText, REPORT_IT, storyLines } from "../../engine/phrases.ts";

export const workerFailedHard: Check = {
  id: "worker-failed-hard",
  title: "A worker closed itself after an internal error",
  causes: ["invalid-transition", "handler-error", "invalid-state"],
  watch({ model, happened }) {
    const previous = new Map<number, EventOf<"fault">>();
    const reported = new Set<number>();
    return {
      fault(event) {
        const before = previous.get(event.node);
        previous.set(event.node, event);
        if (event.kind !== "failed-hard" || reported.has(event.node)) return;
        reported.add(event.node);
        const worker = model.roster.node(event.node).incarnation;
        const key = model.keyId((event.repeated && before?.key) || "");
        happened(String(event.node), {
          severity: "error",
          message: `${worker?.label ?? "A worker"} failed hard and closed itself: ${errorText(event.error)}${event.frames[0] ? `, in ${frameText(event.frames[0])}` : ""}.`,
          advice: `Its results are lost and its tasks go to other workers. ${REPORT_IT}`,
          start: event.time,
          keys: key ? [key] : [],
          workers: [worker],
          evidence: key ? storyLines(model, key, event.time) : [],
          stack: event.frames,
        });
      },
    };
  },
};
