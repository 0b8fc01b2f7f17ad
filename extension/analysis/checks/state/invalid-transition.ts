import type { NodeName, Raised, TaskList } from "../../../protocol/facts.ts";
import { errorText } from "../../../words/format.ts";
import { knownError } from "../../../words/known-errors.ts";
import { nodeName, REPORT_IT, repeatSentence, taskNames } from "../../../words/phrases.ts";
import { sentences, text } from "../../../words/text.ts";
import type { Check, Context, Watcher } from "../../engine/check.ts";
import { listTasks, nameOf } from "../../facts/names.ts";
import { basicsOf, Repeats } from "../../facts/repeats.ts";

interface Facts {
  tasks: TaskList;
  node: NodeName;
  from: string;
  to: string;
  stimulus: string;
  error: Raised;
  times: number;
  whileClosing: boolean;
}

function watch({ model, report }: Context<Facts>): Watcher {
  const repeats = new Repeats(model);
  return {
    fault(event) {
      if (event.kind !== "invalid-transition") return;
      const whileClosing = model.roster.node(event.node).excuses(event);
      const subject = `${model.roster.node(event.node).role} ${event.from} ${event.to} ${event.error.type} ${whileClosing}`;
      const group = repeats.add(subject, event);
      const { from = "", to = "", stimulus = "", error, time } = group.first;
      const [tasks, node] = [listTasks(model, group.keys), nameOf(model.roster.node(group.first.node))];
      const facts = { tasks, node, from, to, stimulus, error, times: group.times, whileClosing };
      report(
        subject,
        { severity: whileClosing ? "info" : "error", facts, ...basicsOf(group), storyUntil: time },
        event.time,
      );
    },
  };
}

export const invalidTransition: Check<Facts> = {
  id: "invalid-transition",
  title: "A transition failed",
  docs: {
    group: "state",
    finds: "A transition that raised, on the scheduler or on a worker, with the task's story.",
    ignores: "Transitions that Dask routes through `released`. On a worker that is closing it is a note.",
    remedy: "Try the newest Dask, and without your plugins. If it stays, report it with the recording.",
  },
  causes: ["duplicate-task-identity", "duplicate-worker-identity", "key-collision", "transfer-failed"],
  detectors: [{ watch }],
  describe: ({ tasks, node, from, to, stimulus, error, times, whileClosing }) => ({
    message: sentences(
      text`${taskNames(tasks)} could not go from ${from} to ${to} on ${nodeName(node)}${stimulus && `, on stimulus ${stimulus}`}: ${errorText(error)}.`,
      repeatSentence(times),
    ),
    advice: whileClosing
      ? "The worker was already closing, so this cost nothing."
      : (knownError(error)?.advice ?? `The key's story shows what led there. ${REPORT_IT}`),
  }),
};
