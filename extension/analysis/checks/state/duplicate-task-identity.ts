import { formatList } from "../../../words/format.ts";
import type { Check, Draft } from "../../engine/check.ts";
import { agree, keyList, nodeName, REPORT_IT, storyLines } from "../../engine/phrases.ts";

export const duplicateTaskIdentity: Check = {
  id: "duplicate-task-identity",
  title: "Two TaskState objects for one key",
  watch({ model, holding }) {
    const found = new Map<string, Draft>();
    return {
      identity(event) {
        const node = model.roster.node(event.node);
        for (const essential of [true, false]) {
          const twins = event.duplicateTasks.filter((twin) => twin.essential === essential);
          const keys = twins.map(({ key }) => model.keyId(key));
          const [first] = twins;
          found.delete(`${node.id} ${essential}`);
          if (!first) continue;
          const holders = formatList([...new Set(twins.flatMap((twin) => twin.holders))]);
          found.set(`${node.id} ${essential}`, {
            severity: essential ? "error" : "info",
            message: `${keyList(model, keys)} ${agree(keys, "has", "each have")} two TaskState objects on ${nodeName(node)}. The registered one is ${first.states[1]}; the other is ${first.states[0]} and is held by ${holders}.`,
            advice: essential
              ? `What happens to one is never seen on the other, so tasks that depend on it can hang. ${REPORT_IT}`
              : "Scheduling does not rely on that holder. If it is your own plugin, let go of a task when it is forgotten.",
            start: event.time,
            keys,
            workers: [node.incarnation],
            evidence: storyLines(model, keys[0] ?? 0),
          });
        }
        holding(found);
      },
      status({ node, status }) {
        const had =
          status === "closed" && [true, false].filter((essential) => found.delete(`${node} ${essential}`));
        if (had && had.length > 0) holding(found);
      },
    };
  },
};
