import { getOrAdd } from "../../../common/maps.ts";
import type { Steal } from "../../../model/cluster/steals.ts";
import { formatDuration, formatList } from "../../../words/format.ts";
import type { Check } from "../../engine/check.ts";
import { keyList, keyName, storyLines } from "../../engine/phrases.ts";

/** Balancing a changing load does send a task back once or twice. A third time is a note, and a fourth a warning. */
const RETURNS = 3;

export const stealThrash: Check = {
  id: "steal-thrash",
  title: "A task is stolen back and forth",
  watch({ model, happened }) {
    const moves = new Map<number, Steal[]>();
    const thrashed = new Map<number, Map<number, Steal[]>>();
    const severe = new Set<number>();
    return {
      transition({ key, from }) {
        if (moves.size > 0 && from === "processing") moves.delete(model.keyId(key));
      },
      "steal-outcome"(event) {
        const steal = model.steals.of(event);
        if (!steal || event.verdict !== "confirm") return;
        const steals = getOrAdd(moves, steal.key, () => []);
        steals.push(steal);
        const workers = [...new Set(steals.flatMap(({ victim, thief }) => [victim, thief]))];
        const returns = steals.length + 1 - workers.length;
        if (returns < RETURNS) return;
        if (returns > RETURNS) severe.add(event.node);
        const all = getOrAdd(thrashed, event.node, () => new Map()).set(steal.key, steals);
        const others = [...all.keys()].filter((key) => key !== steal.key);
        const start = steals[0]?.request.time ?? event.time;
        happened(
          String(event.node),
          {
            severity: severe.has(event.node) ? "warning" : "info",
            message: `${keyName(model, steal.key)} was stolen ${steals.length} times in ${formatDuration(model.elapsed(start, event.time))} without starting, back and forth between ${formatList(workers.map((worker) => worker?.label ?? "?"))}.${others.length > 0 ? ` The same happened to ${keyList(model, others)}.` : ""}`,
            advice:
              "The balancer's idea of the workers' load keeps flipping. Lengthen distributed.scheduler.work-stealing-interval, or turn distributed.scheduler.work-stealing off.",
            start,
            keys: [steal.key, ...others],
            workers,
            evidence: storyLines(model, steal.key),
          },
          event.time,
        );
      },
    };
  },
};
