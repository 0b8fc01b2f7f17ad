import { getOrAdd } from "../../../common/maps.ts";
import type { Steal } from "../../../model/cluster/steals.ts";
import type { TaskList } from "../../../protocol/facts.ts";
import { formatDuration, formatList } from "../../../words/format.ts";
import { taskNames, workerName } from "../../../words/phrases.ts";
import { quote, sentences, text } from "../../../words/text.ts";
import type { Check, Context, Watcher } from "../../engine/check.ts";
import { listTasks } from "../../facts/names.ts";

interface Facts {
  task: string;
  steals: number;
  seconds: number;
  workers: (string | undefined)[];
  others: TaskList;
}

/** Balancing a changing load does send a task back once or twice. A third time is a note, and a fourth a warning. */
const RETURNS = 3;

function watch({ model, report }: Context<Facts>): Watcher {
  /** The confirmed steals of each task since it was last assigned. */
  const moves = new Map<number, Steal[]>();
  const byScheduler = new Map<number, { keys: Set<number>; mostReturns: number }>();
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
      const group = getOrAdd(byScheduler, event.node, () => ({ keys: new Set<number>(), mostReturns: 0 }));
      group.mostReturns = Math.max(group.mostReturns, returns);
      const others = [...group.keys.add(steal.key)].filter((key) => key !== steal.key);
      const start = steals[0]?.request.time ?? event.time;
      const facts = {
        task: event.key,
        steals: steals.length,
        seconds: model.elapsed(start, event.time),
        workers: workers.map((worker) => worker?.label),
        others: listTasks(model, others),
      };
      const about = { start, keys: [steal.key, ...others], workers, storyUntil: model.now };
      report(
        String(event.node),
        { severity: group.mostReturns > RETURNS ? "warning" : "info", facts, ...about },
        event.time,
      );
    },
  };
}

export const stealThrash: Check<Facts> = {
  id: "steal-thrash",
  title: "A task is stolen back and forth",
  docs: {
    group: "streams",
    finds:
      "A task that is stolen back to a worker that had it, without ever starting. Three returns give a note, and four a warning.",
    ignores: "A task that goes back once or twice.",
    remedy:
      "Lengthen `distributed.scheduler.work-stealing-interval`, or turn `distributed.scheduler.work-stealing` off.",
  },
  detectors: [{ watch }],
  describe: ({ task, steals, seconds, workers, others }) => ({
    message: sentences(
      text`${quote(task)} was stolen ${steals} times in ${formatDuration(seconds)} without starting, back and forth between ${formatList(workers.map(workerName))}.`,
      others.count > 0 && text`The same happened to ${taskNames(others)}.`,
    ),
    advice:
      "The balancer's idea of the workers' load keeps flipping. Lengthen distributed.scheduler.work-stealing-interval, or turn distributed.scheduler.work-stealing off.",
  }),
};
