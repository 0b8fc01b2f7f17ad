import { getOrAdd } from "../../../common/maps.ts";
import type { EventOf } from "../../../protocol/events.ts";
import type { NodeName, Place, Raised } from "../../../protocol/facts.ts";
import { count, errorText, formatNumber, forSentence } from "../../../words/format.ts";
import { inPlace, nodeName, REPORT_IT } from "../../../words/phrases.ts";
import { quote, sentences, text } from "../../../words/text.ts";
import type { Check, Context, Watcher, Wording } from "../../engine/check.ts";
import { nameOf, placeOf, usersFrame } from "../../facts/names.ts";

interface Facts extends Pick<EventOf<"plugin-error">, "name" | "method" | "preload" | "builtIn"> {
  node: NodeName;
  otherNodes: number;
  error: Raised;
  place: Place | undefined;
  /** The probe reports only some of the repeats, so there may have been more. */
  times: number;
  /** The method never ran, since it does not take the arguments that Dask passes. */
  wrongSignature: boolean;
}

function watch({ model, report }: Context<Facts>): Watcher {
  const groups = new Map<string, { first: EventOf<"plugin-error">; times: Map<number, number> }>();
  return {
    "plugin-error"(event) {
      const { name, method, preload, builtIn } = event;
      // Dask's own plugins race with the rest of a shutdown.
      if (builtIn && model.roster.node(event.node).leaving(event.time)) return;
      const subject = `${name} ${method} ${event.error.type}`;
      const { first, times } = getOrAdd(groups, subject, () => ({ first: event, times: new Map() }));
      times.set(event.node, event.times);
      const { error, frames, time } = first;
      const facts = {
        name,
        method,
        preload,
        builtIn,
        node: nameOf(model.roster.node(first.node)),
        otherNodes: times.size - 1,
        error,
        place: placeOf(usersFrame(frames)),
        times: [...times.values()].reduce((sum, each) => sum + each, 0),
        wrongSignature: error.type === "TypeError" && frames.length === 1,
      };
      const severity = builtIn && method !== "setup" ? "info" : "warning";
      const workers = [...times.keys()].map((node) => model.roster.node(node).incarnation);
      report(subject, { severity, facts, start: time, moment: time, workers, stack: frames }, event.time);
    },
  };
}

function adviceOn({ wrongSignature, builtIn, method }: Facts): string {
  if (wrongSignature)
    return "Add **kwargs to the method's parameters: newer releases of Dask pass more arguments.";
  if (method === "setup")
    return "Mend that error. The node runs without whatever the rest of the setup would have done.";
  return builtIn
    ? REPORT_IT
    : "Mend that error, or catch it in the method. The rest of the method is skipped each time.";
}

function describe(facts: Facts): Wording {
  const { name, method, preload, node, otherNodes, error, place, times } = facts;
  const what = preload
    ? text`The ${method} of the preload ${quote(name)}`
    : text`The plugin method ${quote(`${name}.${method}`)}`;
  const others = otherNodes > 0 && ` and ${count(otherNodes, "other node")}`;
  return {
    message: sentences(
      text`${what} raised on ${nodeName(node)}${others}: ${forSentence(errorText(error))}${inPlace(place)}.`,
      "Dask caught the error and went on.",
      times > otherNodes + 1 && `It happened at least ${formatNumber(times)} times.`,
    ),
    advice: adviceOn(facts),
  };
}

export const pluginError: Check<Facts> = {
  id: "plugin-error",
  title: "Dask swallowed a plugin's exception",
  docs: {
    group: "nodes",
    finds:
      "An exception in a scheduler, worker or nanny plugin, or in a preload, that Dask caught and at most logged. That includes the `setup` of a plugin on a worker that joins after it was registered.",
    ignores: "An exception that Dask raises to the client that registers or removes the plugin.",
    remedy: "Mend the plugin, and give its methods `**kwargs`.",
    notes: "For one of Dask's own plugins it is a note, unless its `setup` failed.",
  },
  detectors: [{ watch }],
  describe,
};
