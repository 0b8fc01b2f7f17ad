import { greatest, median, rollup, sum } from "d3-array";
import { count, formatNumber } from "../../words/format.ts";
import { quote, text } from "../../words/text.ts";
import type { Attempt } from "../profile/attempts.ts";
import type { Group } from "../profile/groups.ts";
import { type Insight, lineOfArgument, most, mostAtStake } from "../profile/insight.ts";
import type { Profiler } from "../profile/profiler.ts";

/** Dask rightly leaves shorter tasks where they are, since moving one costs more than it gains. */
const MOVABLE_SECONDS = 0.05;
/** A worker with this many times its share of a group's time has a backlog of it. */
const OVERLOADED = 1.4;

interface Facts {
  prefix: string;
  pinned: boolean;
  worker: string;
  share: number;
  workers: number;
}

/** Resources are limits that the user means, so tasks that need any are left alone. */
const isPinned = ({ restrictions: limits }: Attempt) =>
  !!limits && limits.workers.length + limits.hosts.length > 0 && Object.keys(limits.resources).length === 0;

function spreadOf({ execution }: Profiler, { prefix, attempts }: Group, pinned: boolean): Facts {
  const seconds = rollup(
    attempts,
    (own) => sum(own, ({ seconds }) => seconds),
    ({ worker }) => worker.label,
  );
  const [worker = "", longest = 0] = greatest(seconds, ([, each]) => each) ?? [];
  return {
    prefix,
    pinned,
    worker,
    share: longest / sum(seconds.values()),
    workers: Math.round(execution.average(() => 1)),
  };
}

export const unevenWorkers: Insight<Facts> = {
  id: "uneven-workers",
  title: "Some workers have a backlog while others are idle",
  docs: {
    about: "time",
    finds:
      "Tasks wait on one worker while others are idle, because they are pinned to it or were not stolen. Limits by `resources` are left alone.",
    remedy: "Drop `workers=`, or allow other workers.",
  },

  find(profiler) {
    const { replay, budget, execution } = profiler;
    const pinned = mostAtStake(profiler, (each) => (isPinned(each) ? each.seconds : 0)).map(([group]) => {
      const example = most(group.attempts, (each) =>
        isPinned(each) ? each.start : Number.NEGATIVE_INFINITY,
      );
      const line = lineOfArgument(profiler, example.submission?.source ?? null, (passes) =>
        passes.find(({ keyword }) => keyword === "workers"),
      );
      const savesSeconds = Math.min(
        replay.saving({ unbound: (each) => each.group === group && isPinned(each) }),
        budget.between().restricted / execution.threads,
      );
      return { facts: spreadOf(profiler, group, true), example, source: line, savesSeconds };
    });
    const left = mostAtStake(profiler, (each) => (each.restrictions ? 0 : each.seconds))
      .slice(0, 1)
      .flatMap(([group]) => {
        const facts = spreadOf(profiler, group, false);
        const isMovable = (median(group.attempts, ({ seconds }) => seconds) ?? 0) >= MOVABLE_SECONDS;
        if (!isMovable || facts.share * facts.workers < OVERLOADED) return [];
        return {
          facts,
          example: most(group.attempts, ({ start }) => start),
          savesSeconds: budget.between().uneven / execution.threads,
        };
      });
    return [...pinned, ...left];
  },

  describe({ prefix, pinned, worker, share, workers }, where) {
    const part = share > 0.995 ? "all" : `${formatNumber(Math.round(share * 100))}%`;
    const cause = pinned ? "they are restricted to it" : "they were not moved from it";
    return {
      message: text`Of ${count(workers, "worker")}, ${worker} ran ${part} of ${quote(prefix)}. Its tasks waited while other threads were idle, since ${cause}.`,
      advice: pinned
        ? text`Drop the restriction${where}, or add ${quote("allow_other_workers=True")}.`
        : text`Spread the inputs of the tasks${where} with ${quote("client.replicate")} or ${quote("client.rebalance")}, and leave work stealing on.`,
    };
  },
};
