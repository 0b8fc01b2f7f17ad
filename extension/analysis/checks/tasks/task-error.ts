import type { Place, Raised, TaskList } from "../../../protocol/facts.ts";
import { errorText } from "../../../words/format.ts";
import { inPlace, taskNames } from "../../../words/phrases.ts";
import { text } from "../../../words/text.ts";
import type { Check, Context, Watcher } from "../../engine/check.ts";
import { bestPlace, listTasks } from "../../facts/names.ts";
import { basicsOf, Repeats } from "../../facts/repeats.ts";

interface Facts {
  tasks: TaskList;
  error: Raised;
  place: Place | undefined;
}

function watch({ model, report }: Context<Facts>): Watcher {
  const repeats = new Repeats(model);
  return {
    fault(event) {
      // A task that waits on a comm raises as its cluster closes, and no client hears of that.
      const unheard = model.roster.node(event.node).excuses(event);
      if (event.kind !== "task-error" || event.fatal || unheard) return;
      const subject = `${model.tasks.prefixId(model.keyId(event.key ?? ""))} ${event.error.type}`;
      const group = repeats.add(subject, event);
      const { first, keys } = group;
      const facts = { tasks: listTasks(model, keys), error: first.error, place: bestPlace(first.frames) };
      report(subject, { severity: "info", facts, ...basicsOf(group) }, event.time);
    },
  };
}

export const taskError: Check<Facts> = {
  id: "task-error",
  title: "A task raised an exception",
  docs: {
    group: "tasks",
    finds: "An exception in a task. It is always a note, since Dask passes it on to the client.",
    ignores: "`Reschedule`, and an exception that a task raises as its worker closes.",
    remedy: "Fix the task. The `task-error` exception filter stops the debugger where it raises.",
  },
  detectors: [{ watch }],
  describe: ({ tasks, error, place }) => ({
    message: text`${taskNames(tasks)} raised ${errorText(error)}${inPlace(place)}.`,
    advice:
      "The cluster is well: Dask passes this on to whoever asks for the result. The task-error breakpoint stops on it.",
  }),
};
