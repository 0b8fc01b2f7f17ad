import { greatest, group as groupBy, sum } from "d3-array";
import { count, formatBytes } from "../../words/format.ts";
import { quote, text } from "../../words/text.ts";
import type { Attempt } from "../profile/attempts.ts";
import { type Insight, lineOfChunks, most, roomOf } from "../profile/insight.ts";
import { peakOf } from "../profile/stays.ts";

/** Dask's advice is chunks of at most 1 GB, and room for about ten for each thread. Room for fewer than four is too little. */
const [MOST_BYTES, GOOD_CHUNKS, LEAST_CHUNKS] = [1e9, 10, 4];
const [USUAL_BYTES, COPIES] = [128e6, 2];

interface Facts {
  prefix: string;
  bytes: number;
  /** A worker's memory for each of its threads, or 0. */
  room: number;
  good: number;
  chunks: number;
  /** The bytes are what a fused task took, and not its result. */
  fused: boolean;
  /** The task joins a whole collection, to send it to the client. */
  joins: boolean;
}

export const largeChunk: Insight<Facts> = {
  id: "large-chunk",
  title: "Chunks are too large for the workers",
  docs: {
    about: "memory",
    finds:
      "A result is over 1 GB, or over a quarter of the memory that its worker has for each thread. A fused task, whose chunks are no results, must take twice that.",
    remedy: "Use smaller chunks, or write the result out and do not gather it.",
  },

  find(profiler) {
    const { execution, memory, model } = profiler;
    // A fused task's chunks are no results. A library's steps have about two of them at a time.
    const inside = ({ growth, group }: Attempt) =>
      growth && !growth.file && group.step?.parts.length ? growth.bytes : 0;
    const bytesOf = (each: Attempt) => Math.max(model.tasks.bytes.get(each.key), inside(each) / COPIES);
    const isLarge = (each: Attempt) =>
      bytesOf(each) > Math.min(MOST_BYTES, roomOf(each) / LEAST_CHUNKS || MOST_BYTES);
    // What is made of a large chunk is large too, so only the first counts.
    const large = execution.attempts.filter(isLarge);
    const origins = large.filter(({ inputs }) => !inputs.some(isLarge));
    if (origins.length === 0) return [];
    const own =
      greatest(groupBy(origins, ({ group }) => group).values(), (each) => sum(each, bytesOf)) ?? origins;
    const example = most(own, bytesOf);
    const { group } = example;
    const good = Math.min(USUAL_BYTES, roomOf(example) / GOOD_CHUNKS || USUAL_BYTES);
    const keys = new Set(large.map(({ key }) => key));
    const chunks = [
      ...memory.stays.filter(({ key }) => keys.has(key)),
      ...large.map((each) => ({
        start: each.start,
        end: each.end,
        bytes: Math.max(inside(each), bytesOf(each)),
      })),
    ];
    const peak = peakOf(chunks.map((chunk) => ({ ...chunk, bytes: Math.max(0, chunk.bytes - good) })));
    const fused = bytesOf(example) > model.tasks.bytes.get(example.key);
    const joins = group.taskPrefix.startsWith("finalize");
    const facts = {
      prefix: group.prefix,
      bytes: fused ? inside(example) : bytesOf(example),
      fused,
      room: roomOf(example),
      good,
      chunks: own.length,
      joins,
    };
    // Data that is kept whole takes as much room in small chunks, so only what is being worked on counts.
    const savesBytes = Math.min(peak.bytes, 2 * execution.threads * (facts.bytes - good));
    return [
      {
        facts,
        example,
        source: joins ? example.submission?.source : lineOfChunks(profiler, group),
        moment: example.end,
        savesBytes,
      },
    ];
  },

  describe({ prefix, bytes, room, good, chunks, fused, joins }, where) {
    const against = room > 0 && `, and a worker has ${formatBytes(room)} for each thread`;
    if (joins)
      return {
        message: text`The result is joined into one piece of ${formatBytes(bytes)} on a worker${against}.`,
        advice: `Write the collection out${where} and do not compute it whole, or reduce it first.`,
      };
    return {
      message: text`${quote(prefix)} ${fused ? `ran ${count(chunks, "task")} whose chunks took` : `made ${count(chunks, "result")} of`} up to ${formatBytes(bytes)}${against}.`,
      advice: `Make the chunks or partitions${where} about ${formatBytes(good)} each.`,
    };
  },
};
