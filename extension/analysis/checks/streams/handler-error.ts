import type { Messages } from "../../../protocol/events.ts";
import type { NodeName, Place, Raised } from "../../../protocol/facts.ts";
import { count, errorText } from "../../../words/format.ts";
import {
  messageLines,
  messagesText,
  nodeName,
  placeName,
  REPORT_IT,
  repeatSentence,
} from "../../../words/phrases.ts";
import { quote, sentences, text } from "../../../words/text.ts";
import type { Check, Context, Watcher, Wording } from "../../engine/check.ts";
import { bestPlace, nameOf } from "../../facts/names.ts";
import { basicsOf, Repeats } from "../../facts/repeats.ts";

interface Facts {
  node: NodeName;
  op: string;
  /** Whether the node has no handler for the op. */
  unknown: boolean;
  error: Raised;
  place: Place | undefined;
  inUsersCode: boolean;
  closedStream: boolean;
  /** The rest of the batch. */
  lost: Messages | undefined;
  times: number;
}

function watch({ model, report }: Context<Facts>): Watcher {
  const repeats = new Repeats(model);
  return {
    fault(event) {
      const node = model.roster.node(event.node);
      if (event.kind !== "handler" || node.excuses(event)) return;
      const subject = `${node.role} ${event.op} ${event.error.type}`;
      const group = repeats.add(subject, event);
      const { op = "", unknown = false, closes = false, lost, frames, error } = group.first;
      const own = !unknown && frames[0]?.user ? frames[0] : undefined;
      const facts = {
        node: nameOf(model.roster.node(group.first.node)),
        op,
        unknown,
        error,
        place: bestPlace(frames),
        inUsersCode: own !== undefined,
        closedStream: closes,
        lost,
        times: group.times,
      };
      const source = own && { file: own.file, line: own.line };
      report(subject, { severity: "error", facts, ...basicsOf(group), source }, event.time);
    },
  };
}

function streamSentence({ closedStream, lost }: Facts): string {
  if (!closedStream) return "The stream stayed open.";
  if (!lost?.count) return "That closed the stream.";
  return `That closed the stream, and the rest of the batch, ${count(lost.count, "message")}, was lost: ${messagesText(lost)}.`;
}

function adviceOn({ unknown, inUsersCode }: Facts): string {
  if (unknown)
    return "Both ends must run the same Dask release and the same plugins. Register the handler before anything sends this op.";
  return inUsersCode
    ? "Catch errors inside the handler: one that escapes ends the stream, and with it the worker."
    : REPORT_IT;
}

function describe(facts: Facts): Wording {
  const { node, op, unknown, error, place, lost, times } = facts;
  const fault = unknown
    ? text`The op ${quote(op)} reached ${nodeName(node)}, which has no handler for it.`
    : text`The handler for ${quote(op)} raised on ${nodeName(node)}, in ${placeName(place)}: ${errorText(error)}.`;
  return {
    message: sentences(fault, streamSentence(facts), repeatSentence(times)),
    advice: adviceOn(facts),
    evidence: lost && messageLines("Not handled", lost),
  };
}

export const handlerError: Check<Facts> = {
  id: "handler-error",
  title: "A stream handler raised, or is missing",
  docs: {
    group: "streams",
    finds:
      "A stream handler that raised, or an op that has none. It gives the traceback, whether the stream closed, and the messages that were lost with it.",
    ignores: "Errors from a closed comm, and nodes that are closing.",
    remedy: "Catch errors inside your handler, and run the same Dask release and plugins at both ends.",
  },
  causes: ["resource-exhausted", "invalid-transition", "version-mismatch"],
  detectors: [{ watch }],
  describe,
};
