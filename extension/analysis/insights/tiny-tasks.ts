import { greatest, group, median, sum } from "d3-array";
import { formatDuration, formatNumber } from "../../words/format.ts";
import { quote, text } from "../../words/text.ts";
import type { Attempt } from "../profile/attempts.ts";
import { Periods } from "../profile/execution.ts";
import { type Insight, lineOfChunks } from "../profile/insight.ts";
import type { Submission } from "../profile/submissions.ts";

/** Dask spends about 1 ms on each task, which matters only for many tasks that are not much longer. */
const [TINY_SECONDS, MANY] = [0.005, 500];
/** A quick task on a larger chunk than this is no sign of chunks that are too small. */
const TINY_BYTES = 2e6;
/** The time of a task whose overhead no longer matters. */
const GOOD_SECONDS = 0.1;

interface Facts {
  prefix: string;
  lazy: boolean;
  tasks: number;
  usual: number;
  seconds: number;
  work: number;
}

const workOf = ({ seconds, gil, core }: Attempt) => seconds - gil - core;

export const tinyTasks: Insight<Facts> = {
  id: "tiny-tasks",
  title: "Tasks are too short to be worth scheduling",
  docs: {
    about: "time",
    finds:
      "One line submits 500 or more tasks that take under 5 ms on average, and most of their time is Dask's own.",
    remedy: "Use larger chunks, or batches.",
  },

  find(profiler) {
    const { execution, budget, model } = profiler;
    const byLine = group(execution.submissions, ({ source }) => `${source?.line}:${source?.file}`);
    return [...byLine.values()].flatMap((submissions) => {
      const attempts = submissions.flatMap((each) => each.attempts);
      const bytesOf = ({ key, lastInput }: Attempt) =>
        Math.max(model.tasks.bytes.get(key), model.tasks.bytes.get(lastInput?.key ?? 0));
      const isTiny = ({ attempts: own }: Submission) =>
        sum(own, workOf) < TINY_SECONDS * own.length && sum(own, bytesOf) < TINY_BYTES * own.length;
      const tiny = submissions.filter(isTiny);
      const runs = tiny.flatMap((each) => each.attempts);
      if (runs.length < Math.max(MANY, attempts.length / 2)) return [];
      const spans = new Periods(
        tiny.map(({ began, attempts: own }) => ({
          start: began,
          end: greatest(own, ({ end }) => end)?.end ?? began,
        })),
      ).all;
      const seconds = sum(spans, ({ start, end }) => end - start);
      // Other graphs may have run in the same time.
      const needed = sum(spans, ({ start, end }) => {
        const { compute, io, lock, spill } = budget.between(start, end);
        return compute + io + lock + spill;
      });
      const roots = runs.filter(({ key }) => execution.groups.isRoot(key));
      const [example] =
        greatest(
          group(roots.length > 0 ? roots : runs, (each) => each.group).values(),
          ({ length }) => length,
        ) ?? [];
      if (!example) return [];
      const { prefix, lazy } = example.group;
      const facts = {
        prefix,
        lazy,
        tasks: runs.length,
        usual: median(runs, workOf) ?? 0,
        seconds,
        work: sum(runs, workOf),
      };
      return {
        facts,
        example,
        source: lineOfChunks(profiler, example.group),
        savesSeconds: seconds - needed / execution.threads,
      };
    });
  },

  describe({ prefix, lazy, tasks, usual, seconds, work }, where) {
    const factor = formatNumber(Math.min(1000, 10 ** Math.round(Math.log10(GOOD_SECONDS / (work / tasks)))));
    return {
      message: text`${formatNumber(tasks)} tasks, beginning with ${quote(prefix)}, ran for ${formatDuration(usual)} each. Their ${formatDuration(work)} of work took ${formatDuration(seconds)} to build, schedule and run.`,
      advice: lazy
        ? `Make the chunks or partitions${where} about ${factor} times as large.`
        : `Give each task${where} a batch of about ${factor} items.`,
    };
  },
};
