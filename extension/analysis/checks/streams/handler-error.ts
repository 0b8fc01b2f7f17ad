import { messagesText } from "../../../text/story.ts";
import { code, count, errorText } from "../../../words/format.ts";
import type { Check } from "../../engine/check.ts";
import { frameText, nodeName, REPORT_IT, tellingFrame } from "../../engine/phrases.ts";
import { Repeats, timesText } from "../../engine/repeats.ts";

export const handlerError: Check = {
  id: "handler-error",
  title: "A stream handler raised, or is missing",
  causes: ["invalid-transition"],
  watch({ model, happened }) {
    const repeats = new Repeats(model);
    return {
      fault(event) {
        const node = model.roster.node(event.node);
        if (event.kind !== "handler" || node.excuses(event)) return;
        const subject = `${node.role} ${event.op} ${event.error.type}`;
        const group = repeats.add(subject, event);
        const { op = "", unknown, closes, lost, frames, error, time } = group.first;
        const name = nodeName(model.roster.node(group.first.node));
        const what = unknown
          ? `The op ${code(op)} reached ${name}, which has no handler for it.`
          : `The handler for ${code(op)} raised on ${name}, in ${frameText(tellingFrame(frames))}: ${errorText(error)}.`;
        const rest = lost?.count
          ? `, and the rest of the batch, ${count(lost.count, "message")}, was lost: ${messagesText(lost)}`
          : "";
        const own = unknown ? undefined : frames[0];
        happened(
          subject,
          {
            severity: "error",
            message: `${what} ${closes ? `That closed the stream${rest}.` : "The stream stayed open."}${timesText(group)}`,
            advice: unknown
              ? "Both ends must run the same Dask release and the same plugins. Register the handler before anything sends this op."
              : own?.user
                ? "Catch errors inside the handler: one that escapes ends the stream, and with it the worker."
                : REPORT_IT,
            start: time,
            moment: time,
            keys: group.keys,
            workers: group.workers,
            stack: frames,
            source: own?.user ? { file: own.file, line: own.line } : undefined,
            evidence: lost?.listed.slice(0, 20).map((message) => `Not handled: ${message.join(" ")}`.trim()),
          },
          event.time,
        );
      },
    };
  },
};
