import { greatest, rollup, sum } from "d3-array";
import { formatBytes, formatDuration } from "../../words/format.ts";
import { quote, text } from "../../words/text.ts";
import { type Insight, lineOfInputs, most, mostAtStake } from "../profile/insight.ts";

/** Fetching less for each task than this is a matter of latency, which fewer bytes would not cure. */
const TASK_BYTES = 1e6;

interface Facts {
  prefix: string;
  input: string;
  /** Of the usual input, and of all that was fetched. */
  each: number;
  moved: number;
  waited: number;
  ran: number;
}

export const transferBound: Insight<Facts> = {
  id: "transfer-bound",
  title: "Threads wait for data from other workers",
  docs: {
    about: "time",
    finds: "Tasks wait for inputs of 1 MB or more while their threads are free.",
    remedy: "Cut the data down where it is, before it is sent.",
  },

  find(profiler) {
    const { execution, replay, memory, model } = profiler;
    return mostAtStake(profiler, (each) => execution.leadOf(each).transfer).flatMap(([group, waited]) => {
      const { prefix, attempts } = group;
      const needed = new Set(attempts.flatMap(({ key }) => [...model.tasks.declarationAt(key).dependencies]));
      const fetched = memory.stays.filter((stay) => stay.fetched && needed.has(stay.key));
      const [, stays = []] =
        greatest(
          rollup(
            fetched,
            (own) => own,
            (stay) => stay.group,
          ),
          ([, own]) => sum(own, ({ bytes }) => bytes),
        ) ?? [];
      const moved = sum(stays, ({ bytes }) => bytes);
      if (!stays[0] || moved / stays.length < TASK_BYTES) return [];
      const savesSeconds = replay.saving({
        delay: (each, seconds) =>
          each.group === group ? seconds - execution.leadOf(each).transfer : seconds,
      });
      const facts = {
        prefix,
        input: stays[0].group.prefix,
        each: moved / stays.length,
        moved,
        waited,
        ran: sum(attempts, ({ seconds }) => seconds),
      };
      const example = most(attempts, (each) => execution.leadOf(each).transfer);
      return {
        facts,
        example,
        source: lineOfInputs(profiler, group),
        moment: (example.free + example.start) / 2,
        savesSeconds,
      };
    });
  },

  describe: ({ prefix, input, each, moved, waited, ran }, where) => ({
    message: text`${quote(prefix)} waited ${formatDuration(waited)} for ${formatBytes(moved)} of ${quote(input)} from other workers, ${formatBytes(each)} at a time, and ran for ${formatDuration(ran)}.`,
    advice: `Pass each task${where} only the part that it needs, cut out on the worker that has the data, or run it on that worker.`,
  }),
};
