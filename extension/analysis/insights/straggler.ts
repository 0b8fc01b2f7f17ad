import { median, sum } from "d3-array";
import { count, formatDuration } from "../../words/format.ts";
import { quote, text } from "../../words/text.ts";
import type { Attempt } from "../profile/attempts.ts";
import { criticalRuns, type Insight, lineOfInputs, most, mostAtStake } from "../profile/insight.ts";

/** A straggler takes this many times as long as the usual task of a group with at least `SIBLINGS`. */
const [SLOWER, SIBLINGS] = [3, 4];

interface Facts {
  prefix: string;
  lazy: boolean;
  runs: number;
  usual: number;
  slow: number;
  longest: number;
  /** How many of the threads were idle in the second half of the longest. */
  idle: number;
  threads: number;
}

export const straggler: Insight<Facts> = {
  id: "straggler",
  title: "A few tasks take far longer than the rest",
  docs: {
    about: "time",
    finds:
      "A task on the critical path takes three times as long as the usual one of its step. Imports and waits for a lock or the GIL do not count.",
    remedy: "Split the work evenly.",
  },

  find(profiler) {
    const { execution, replay, budget } = profiler;
    const critical = criticalRuns(profiler);
    return mostAtStake(profiler, (attempt) => (critical.has(attempt) ? attempt.seconds : 0)).flatMap(
      ([group]) => {
        const { attempts, prefix, lazy } = group;
        const work = (each: Attempt) =>
          each.seconds - each.lock - each.gil - each.core - execution.sampled.importSeconds(each);
        const usual = median(attempts, ({ seconds, lock }) => seconds - lock) ?? 0;
        const slow = new Map(
          attempts
            .filter((each) => each.seconds > SLOWER * usual && work(each) > SLOWER * usual)
            .map((each) => [each, work(each) - usual]),
        );
        if (attempts.length < SIBLINGS || ![...slow.keys()].some((each) => critical.has(each))) return [];
        const share = sum(slow.values()) / attempts.length;
        const savesSeconds = replay.saving({
          seconds: (each, seconds) =>
            each.group === group ? seconds - (slow.get(each) ?? 0) + share : seconds,
        });
        const example = most([...slow.keys()], ({ seconds }) => seconds);
        const half = example.seconds / 2;
        const { unsubmitted, unready } = budget.between(example.end - half, example.end);
        const [idle, { threads }] = [Math.round((unsubmitted + unready) / half), execution];
        const facts = {
          prefix,
          lazy,
          runs: attempts.length,
          usual,
          slow: slow.size,
          longest: example.seconds,
          idle,
          threads,
        };
        return {
          facts,
          example,
          source: lineOfInputs(profiler, group),
          savesSeconds,
          moment: example.end - half,
        };
      },
    );
  },

  describe({ prefix, lazy, runs, usual, slow, longest, idle, threads }, where) {
    const odd = slow === 1 ? "one took" : `${slow} took up to`;
    const meanwhile = idle > 0 && `, while ${idle} of ${count(threads, "thread")} stood idle`;
    return {
      message: text`${quote(prefix)} ran ${count(runs, "time")}, mostly for ${formatDuration(usual)}, but ${odd} ${formatDuration(longest)}${meanwhile}.`,
      advice: lazy
        ? `Give the step${where} partitions of equal work: repartition its input, or split the largest group.`
        : `Split the work${where} into batches of equal size.`,
    };
  },
};
