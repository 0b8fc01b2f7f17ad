import { greatest, least, sum } from "d3-array";
import { count, formatBytes } from "../../words/format.ts";
import { quote, text } from "../../words/text.ts";
import { type Insight, largestGroups, runOf } from "../profile/insight.ts";
import { spillLineOf } from "../profile/memory.ts";
import { dependentsOf, peakOf, type Stay } from "../profile/stays.ts";

/** Dask's own rule allows about this many chunks in memory for each thread. */
const CHUNKS_PER_THREAD = 4;
/** Some computations must have all their data at once. That is told of only past this share of the room before spilling. */
const TIGHT_SHARE = 0.7;
/** A result is let go within this long of its last use, unless a client keeps it. */
const RELEASE_SECONDS = 1;

interface Facts {
  prefix: string;
  consumer: string;
  results: number;
  bytes: number;
  /** Whether the consumers lacked only a thread. Otherwise they waited for other inputs. */
  ready: boolean;
  restricted: boolean;
}

export const inputsPileUp: Insight<Facts> = {
  id: "inputs-pile-up",
  title: "Results are made faster than they are used",
  docs: {
    about: "memory",
    finds:
      "More than four results for each thread wait for tasks that have not begun. If those tasks wait for other inputs, it counts only when memory is tight.",
    remedy: "Load the data in the task that uses it.",
  },

  find(profiler) {
    const { execution, memory } = profiler;
    const peak = peakOf(memory.stays);
    const isTight = peak.bytes > TIGHT_SHARE * (execution.average(spillLineOf) || Number.POSITIVE_INFINITY);
    /** The last task that needs it. It is undefined if a client keeps it anyway. */
    const consumerOf = (stay: Stay) => {
      const last = greatest(dependentsOf(execution, stay), ({ episode }) => episode.done);
      const isKept = last && Math.min(stay.end, execution.end) > last.episode.done + RELEASE_SECONDS;
      return isKept || memory.askerOf(stay.key, peak.time)?.call === "persist" ? undefined : last;
    };
    return largestGroups(profiler).flatMap(([group, stays]) => {
      const waiting = stays.flatMap((stay) => {
        const consumer = consumerOf(stay);
        const begins = consumer && (consumer.episode.attempt?.start ?? Number.POSITIVE_INFINITY);
        if (!consumer || begins === undefined) return [];
        const waited = Math.min(begins, execution.end) - stay.start;
        return { stay, consumer, begins, ready: consumer.episode.ready - stay.start <= waited / 4 };
      });
      const piled = waiting.filter(
        ({ stay, begins }) => stay.start <= peak.time && peak.time < Math.min(stay.end, begins),
      );
      const first = least(piled, ({ stay }) => stay.start);
      const example = first && runOf(first.stay);
      const ready = piled.filter((each) => each.ready).length > piled.length / 2;
      if (!first || !example || piled.length <= CHUNKS_PER_THREAD * execution.threads || !(ready || isTight))
        return [];
      const inTime = new Map(waiting.map(({ stay, begins }) => [stay, Math.max(stay.start, begins)]));
      const savesBytes =
        peak.bytes -
        peakOf(memory.stays.map((stay) => ({ ...stay, start: inTime.get(stay) ?? stay.start }))).bytes;
      const consumer = execution.groups.of(first.consumer.key).prefix;
      const bytes = sum(piled, ({ stay }) => stay.bytes);
      const facts = {
        prefix: group.prefix,
        consumer,
        results: piled.length,
        bytes,
        ready,
        restricted: !!example.restrictions,
      };
      return {
        facts,
        example,
        source: ready ? group.source : execution.groups.of(first.consumer.key).source,
        moment: peak.time,
        savesBytes,
      };
    });
  },

  describe({ prefix, consumer, results, bytes, ready, restricted }, where) {
    const pile = text`${count(results, "result")} of ${quote(prefix)}, ${formatBytes(bytes)} in all,`;
    if (!ready)
      return {
        message: text`${pile} were kept for ${quote(consumer)}, which also needs something that was not there yet.`,
        advice: `Compute that other input by itself first, and use its value${where}. Each chunk can then be freed as soon as it is read.`,
      };
    return {
      message: text`${pile} piled up, since they were made faster than ${quote(consumer)} used them.${restricted && " Restricted tasks skip the scheduler's queue."}`,
      advice: text`Do the work of ${quote(prefix)}${where} inside the ${quote(consumer)} task, or submit it a few at a time.`,
    };
  },
};
