import type { NodeName, TaskList } from "../../../protocol/facts.ts";
import { formatList } from "../../../words/format.ts";
import { agree, nodeName, REPORT_IT, taskNames } from "../../../words/phrases.ts";
import { text } from "../../../words/text.ts";
import type { Check, Context, Draft, Watcher } from "../../engine/check.ts";
import { listTasks, nameOf } from "../../facts/names.ts";

interface Facts {
  tasks: TaskList;
  node: NodeName;
  strayState: string;
  registeredState: string;
  /** The attributes that refer to the stray objects. */
  referrers: string[];
  /** Whether scheduling relies on one of those. */
  essential: boolean;
}

function watch({ model, setActive }: Context<Facts>): Watcher {
  const drafts = new Map<string, Draft<Facts>>();
  const forget = (node: number) => [true, false].filter((essential) => drafts.delete(`${node} ${essential}`));
  return {
    identity(event) {
      const node = model.roster.node(event.node);
      forget(node.id);
      for (const essential of [true, false]) {
        const twins = event.duplicateTasks.filter((twin) => twin.essential === essential);
        if (!twins[0]) continue;
        const keys = twins.map(({ key }) => model.keyId(key));
        const [strayState, registeredState] = twins[0].states;
        const referrers = [...new Set(twins.flatMap(({ holders }) => holders))];
        drafts.set(`${node.id} ${essential}`, {
          severity: essential ? "error" : "info",
          facts: {
            tasks: listTasks(model, keys),
            node: nameOf(node),
            strayState,
            registeredState,
            referrers,
            essential,
          },
          start: event.time,
          keys,
          workers: [node.incarnation],
          storyUntil: model.now,
        });
      }
      setActive(drafts);
    },
    status({ node, status }) {
      if (status === "closed" && forget(node).length > 0) setActive(drafts);
    },
  };
}

export const duplicateTaskIdentity: Check<Facts> = {
  id: "duplicate-task-identity",
  title: "Two TaskState objects for one key",
  docs: {
    group: "state",
    finds: "Two `TaskState` objects for one key, where scheduling relies on the one that is not registered.",
    ignores:
      "A stray object in the statistics of run times. One that only an extension refers to gives a note.",
    remedy: "Try the newest Dask. A plugin should let go of a task when the task is forgotten.",
  },
  detectors: [{ watch }],
  describe: ({ tasks, node, strayState, registeredState, referrers, essential }) => ({
    message: text`${taskNames(tasks)} ${agree(tasks, "has", "each have")} two TaskState objects on ${nodeName(node)}. The registered one is ${registeredState}; the other is ${strayState} and is held by ${formatList(referrers)}.`,
    advice: essential
      ? `What happens to one is never seen on the other, so tasks that depend on it can hang. ${REPORT_IT}`
      : "Scheduling does not rely on that holder. If it is your own plugin, let go of a task when it is forgotten.",
  }),
};
