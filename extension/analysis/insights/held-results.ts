import { max } from "d3-array";
import { count, formatBytes } from "../../words/format.ts";
import { quote, text } from "../../words/text.ts";
import { type Insight, largestGroups, runOf } from "../profile/insight.ts";
import { dependentsOf, peakOf, type Stay } from "../profile/stays.ts";

interface Facts {
  prefix: string;
  results: number;
  bytes: number;
  persisted: boolean;
  /** The container that the futures were put in, if that is known. */
  variable: string;
}

export const heldResults: Insight<Facts> = {
  id: "held-results",
  title: "Results are kept after their last use",
  docs: {
    about: "memory",
    finds:
      "A client keeps results that tasks have used, and that none uses again. Results that no task ever uses are the job's output, and are left alone.",
    remedy: "Let go of the futures, or of the persisted collection.",
  },

  find(profiler) {
    const { execution, memory, model } = profiler;
    const peak = peakOf(memory.stays);
    const lastUse = (stay: Stay) =>
      Math.min(stay.end, max(dependentsOf(execution, stay), ({ episode }) => episode.done) ?? stay.end);
    return largestGroups(profiler).flatMap(([group, stays]) => {
      const needed = new Map(
        stays.filter(({ key }) => memory.askerOf(key, peak.time)).map((stay) => [stay, lastUse(stay)]),
      );
      const spent = [...needed]
        .filter(([stay, until]) => until < peak.time && peak.time < stay.end)
        .map(([stay]) => stay);
      const [first] = spent;
      const example = first && runOf(first);
      if (!first || !example) return [];
      const savesBytes =
        peak.bytes -
        peakOf(memory.stays.map((stay) => ({ ...stay, end: needed.get(stay) ?? stay.end }))).bytes;
      const asked = memory.askerOf(first.key, peak.time)?.source ?? null;
      const stored = model.workload.callAt(asked)?.stored;
      const facts = {
        prefix: group.prefix,
        results: new Set(spent.map(({ key }) => key)).size,
        bytes: peakOf(spent).bytes,
        persisted: memory.keeping(first, peak.time).why === "persisted",
        variable: stored?.variable ?? "",
      };
      return {
        facts,
        example,
        source: asked && stored ? { file: asked.file, line: stored.line } : asked,
        moment: peak.time,
        savesBytes,
      };
    });
  },

  describe({ prefix, results, bytes, persisted, variable }, where) {
    const keeper = persisted
      ? "they are persisted"
      : variable
        ? text`their futures are in ${quote(variable)}`
        : "the client has their futures";
    return {
      message: text`${count(results, "result")} of ${quote(prefix)}, ${formatBytes(bytes)} in all, stayed in memory after their last use, since ${keeper}.`,
      advice: persisted
        ? text`Use ${quote("del")} on the collection that is persisted${where} once the next one is made from it.`
        : text`Do not keep the futures${where} once they have been used: keep their keys, or ${quote("del")} them.`,
    };
  },
};
