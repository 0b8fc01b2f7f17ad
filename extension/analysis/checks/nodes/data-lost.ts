import { endingOf, SHUTDOWN_SECONDS, shuttingDown } from "../../../model/cluster/endings.ts";
import type { Ending, TaskList } from "../../../protocol/facts.ts";
import type { Source } from "../../../protocol/findings.ts";
import { endingText } from "../../../words/endings.ts";
import { agree, atSource, taskNames } from "../../../words/phrases.ts";
import { sentences, text } from "../../../words/text.ts";
import type { Check, Context, Watcher } from "../../engine/check.ts";
import { watchDepartures } from "../../facts/departures.ts";
import { listTasks } from "../../facts/names.ts";

interface Facts {
  worker: string;
  ending: Ending | undefined;
  lost: TaskList;
  downstream: TaskList;
  submitted: Source | null;
}

function watch({ model, report }: Context<Facts>): Watcher {
  return watchDepartures(model, ({ worker, time, lost, takenDown }) => {
    const ending = endingOf(model, worker);
    const withCluster = ending?.how === "planned" && shuttingDown(model, worker, time + SHUTDOWN_SECONDS);
    if (lost.length === 0 || withCluster) return;
    // What was computed from lost data is lost only because that is, so the roots come first.
    const gone = new Set(lost);
    const isRoot = (key: number) =>
      !model.tasks.declarationAt(key, time).dependencies.some((input) => gone.has(input));
    const roots = lost.filter(isRoot);
    const downstream = [...lost.filter((key) => !isRoot(key)), ...takenDown];
    report(String(worker.id), {
      severity: "error",
      facts: {
        worker: worker.label,
        ending,
        lost: listTasks(model, roots),
        downstream: listTasks(model, downstream),
        submitted: model.tasks.sourceOf(roots[0] ?? 0),
      },
      start: time,
      moment: time + 0.1, // once the scheduler has dealt with its tasks
      keys: [...roots, ...downstream],
      workers: [worker],
      storyUntil: model.now,
    });
  });
}

export const dataLost: Check<Facts> = {
  id: "data-lost",
  title: "The last replica of data that cannot be recomputed is gone",
  docs: {
    group: "nodes",
    finds: "Scattered data whose only replica left with a worker, and the tasks that were lost with it.",
    ignores: "Data that has another replica, and a cluster that is closing.",
    remedy: "Scatter with `broadcast=True`, or load the data in a task so that Dask can load it again.",
  },
  causes: ["work-interrupted", "worker-died", "worker-failed-hard"],
  detectors: [{ watch }],
  describe: ({ worker, ending, lost, downstream, submitted }) => ({
    message: sentences(
      text`${worker} held the only replica of ${taskNames(lost)} when it ${endingText(ending)}, and ${agree(lost, "it", "they")} cannot be recomputed.`,
      downstream.count > 0 && text`That took down ${taskNames(downstream)}.`,
    ),
    advice: `Scatter with broadcast=True or call client.replicate${atSource(submitted)}, or load the data in a task so that Dask can load it again.`,
  }),
};
