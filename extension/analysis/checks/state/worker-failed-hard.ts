import type { EventOf } from "../../../protocol/events.ts";
import type { Place, Raised } from "../../../protocol/facts.ts";
import { errorText } from "../../../words/format.ts";
import { knownError } from "../../../words/known-errors.ts";
import { inPlace, REPORT_IT } from "../../../words/phrases.ts";
import { text } from "../../../words/text.ts";
import type { Check, Context, Watcher } from "../../engine/check.ts";
import { placeOf } from "../../facts/names.ts";

interface Facts {
  worker: string | undefined;
  error: Raised;
  place: Place | undefined;
}

function watch({ model, report }: Context<Facts>): Watcher {
  const lastFaults = new Map<number, EventOf<"fault">>();
  const reported = new Set<number>();
  return {
    fault(event) {
      const { node, error, frames, time } = event;
      const previous = lastFaults.get(node);
      lastFaults.set(node, event);
      if (event.kind !== "failed-hard" || reported.has(node)) return;
      reported.add(node);
      const worker = model.roster.node(node).incarnation;
      // The same exception was first seen in a transition, which knew its task.
      const key = event.repeated ? previous?.key : undefined;
      report(String(node), {
        severity: "error",
        facts: { worker: worker?.label, error, place: placeOf(frames[0]) },
        start: time,
        keys: key ? [model.keyId(key)] : [],
        workers: [worker],
        stack: frames,
        storyUntil: time,
      });
    },
  };
}

export const workerFailedHard: Check<Facts> = {
  id: "worker-failed-hard",
  title: "A worker closed itself after an internal error",
  docs: {
    group: "state",
    finds: "The error that made Dask's `fail_hard` close a worker.",
    ignores: "A worker that was already closing.",
    remedy: "Try the newest Dask, and without your plugins. If it stays, report it with the recording.",
  },
  causes: ["resource-exhausted", "invalid-transition", "handler-error", "invalid-state", "version-mismatch"],
  detectors: [{ watch }],
  describe: ({ worker, error, place }) => ({
    message: text`${worker ?? "A worker"} failed hard and closed itself: ${errorText(error)}${inPlace(place)}.`,
    advice: `Its results are lost and its tasks go to other workers. ${knownError(error)?.advice ?? REPORT_IT}`,
  }),
};
