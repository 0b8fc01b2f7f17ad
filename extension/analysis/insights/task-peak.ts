import { median } from "d3-array";
import { formatBytes } from "../../words/format.ts";
import { quote, text } from "../../words/text.ts";
import type { Attempt } from "../profile/attempts.ts";
import { type Insight, most, roomOf } from "../profile/insight.ts";
import { LineTally } from "../profile/sampled.ts";
import { mostAtOnce, peakOf } from "../profile/stays.ts";

/** A few copies of its chunk are what any array or dataframe task needs. */
const COPIES = 4;
/** Less than this is within what a library's own buffers take. */
const LEAST_BYTES = 64e6;
/** More than this is too much for any one task, whatever its chunk. */
const UNSEEN_BYTES = 1e9;

interface Facts {
  prefix: string;
  bytes: number;
  /** The larger of its inputs and its result, or 0 if that is not known. */
  data: number;
  limit: number;
  ended: boolean;
  atOnce: number;
}

export const taskPeak: Insight<Facts> = {
  id: "task-peak",
  title: "A task needs far more memory than its data",
  docs: {
    about: "memory",
    finds:
      "While it runs, a task takes 64 MB or more, and four times its inputs or its result, and gives that back or dies with it. If its data is read in the same fused task, it must take a quarter of the memory for its thread, or 1 GB.",
    remedy: "Work through the chunk in slabs, or make the chunks smaller.",
  },

  find({ execution, memory, model }) {
    const { tasks } = model;
    const dataOf = ({ key }: Attempt) =>
      Math.max(
        tasks.bytes.get(key),
        tasks.declarationAt(key).dependencies.reduce((total, input) => total + tasks.bytes.get(input), 0),
      );
    const temporary = ({ growth }: Attempt) => (growth?.bytes ?? 0) - (growth?.kept ?? 0);
    return [...new Set(memory.grown.map(({ group }) => group))].flatMap((group) => {
      // The chunks inside a fused task are never seen, so there only the worker's room says what is too much.
      const isSeen = ({ key }: Attempt) => !group.step?.parts.length || !execution.groups.isRoot(key);
      const enough = (each: Attempt) =>
        isSeen(each) ? COPIES * dataOf(each) : Math.min(UNSEEN_BYTES, roomOf(each) / COPIES || UNSEEN_BYTES);
      // In a library's code it is the chunk that is too large.
      const hungry = group.attempts.filter(
        (each) => each.growth?.file && temporary(each) >= Math.max(LEAST_BYTES, enough(each)),
      );
      if (hungry.length === 0) return [];
      const example = most(hungry, temporary);
      const lines = new LineTally();
      for (const each of hungry) lines.add(each.growth, temporary(each));
      const usual = median(hungry, temporary) ?? 0;
      const together = peakOf(
        hungry.map((each) => ({
          start: each.start,
          end: each.end,
          bytes: Math.min(usual, temporary(each)) - dataOf(each),
        })),
      );
      const facts = {
        prefix: group.prefix,
        bytes: temporary(example),
        data: isSeen(example) ? dataOf(example) : 0,
        atOnce: mostAtOnce(hungry),
        limit: example.worker.memoryLimit,
        ended: example.growth?.kept !== undefined,
      };
      const moment = execution.clock.of(example.growth?.time ?? 0);
      return {
        facts,
        example,
        source: lines.commonest,
        moment,
        savesBytes: Math.max(together.bytes, facts.bytes - facts.data),
      };
    });
  },

  describe({ prefix, bytes, data, limit, ended, atOnce }, where) {
    const room = limit > 0 && `, of a worker's ${formatBytes(limit)},`;
    return {
      message: text`A task of ${quote(prefix)} took ${ended ? "up to" : "at least"} ${formatBytes(bytes)}${room} while it ran${data > 0 && `, for ${formatBytes(data)} of data`}. ${atOnce > 1 && `${atOnce} such tasks ran at once. `}Dask cannot see or spill that memory.`,
      advice: `Build the temporary${where} in slabs, or give the task smaller chunks.`,
    };
  },
};
