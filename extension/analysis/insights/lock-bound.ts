import { sum } from "d3-array";
import { formatDuration } from "../../words/format.ts";
import { quote, text } from "../../words/text.ts";
import { type Insight, most, mostAtStake } from "../profile/insight.ts";

interface Facts {
  prefix: string;
  /** Of one of Dask's locks or semaphores. Empty for a lock within one process, or for a name that Dask made up. */
  lock: string;
  waited: number;
  seconds: number;
}

export const lockBound: Insight<Facts> = {
  id: "lock-bound",
  title: "Tasks queue for a lock",
  docs: {
    about: "time",
    finds:
      "Tasks wait for one of Dask's locks or semaphores, or, going by the sampled stacks, for a lock within their process.",
    remedy: "Drop the lock, or keep it for less.",
  },

  find(profiler) {
    const { replay, execution, model } = profiler;
    return mostAtStake(profiler, ({ lock }) => lock).map(([group, waited]) => {
      const { prefix, attempts } = group;
      const example = most(attempts, ({ lock }) => lock);
      const { lockName: name = "" } = example;
      const source =
        model.workload.locks.get(name) ?? execution.sampled.groups.get(group)?.lock.lines.commonest;
      const lock = /[0-9a-f]{32}/.test(name) ? "" : name;
      const savesSeconds = replay.saving({
        unbound: (each) => each.group === group && !each.restrictions,
        seconds: (each, seconds) => (each.group === group ? each.seconds - each.lock : seconds),
      });
      return {
        facts: { prefix, lock, waited, seconds: sum(attempts, ({ seconds }) => seconds) },
        example,
        source,
        savesSeconds,
      };
    });
  },

  describe: ({ prefix, lock, waited, seconds }, where) => ({
    message: text`${quote(prefix)} waited for ${lock ? text`the lock ${quote(lock)}` : "a lock"} for ${formatDuration(waited)} of its ${formatDuration(seconds)} on threads.`,
    advice: `If the work is safe to do in parallel, drop the lock${where}. Otherwise use one for each file or resource, and do less under it.`,
  }),
};
