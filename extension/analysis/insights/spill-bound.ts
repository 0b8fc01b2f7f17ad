import { greatest, rollup, sum } from "d3-array";
import type { Keeper } from "../../protocol/profile.ts";
import { formatBytes, formatDuration } from "../../words/format.ts";
import { quote, text } from "../../words/text.ts";
import { type Insight, most, worthSeconds } from "../profile/insight.ts";
import { spillLineOf } from "../profile/memory.ts";
import { peakOf } from "../profile/stays.ts";

interface Facts {
  prefix: string;
  why: Keeper;
  /** The most of it that there was at once, and the room that the workers have before they spill. */
  bytes: number;
  room: number;
  written: number;
  read: number;
  seconds: number;
}

export const spillBound: Insight<Facts> = {
  id: "spill-bound",
  title: "Workers write results to disk and read them back",
  docs: {
    about: "time",
    finds:
      "Threads wait while their worker spills results or reads them back. It points at what kept the most of those.",
    remedy: "Keep less, or give the workers more memory.",
  },

  find(profiler) {
    const { execution, replay, memory, model } = profiler;
    const spills = model.roster.nodes.flatMap(({ traffic }) => traffic.spills.items);
    const seconds = sum(spills, ({ start, end }) => end - start);
    if (seconds < worthSeconds(profiler)) return [];
    const written = rollup(
      memory.stays,
      (own) => sum(own, ({ bytes, spilled }) => bytes * spilled.length),
      ({ group }) => group,
    );
    const [group] = greatest(written, ([, bytes]) => bytes) ?? [];
    if (!group?.attempts.length) return [];
    const stays = memory.stays.filter((stay) => stay.group === group);
    const peak = peakOf(stays);
    const kept = greatest(
      stays.filter(({ start, end }) => start <= peak.time && peak.time < end),
      ({ spilled }) => spilled.length,
    );
    const why = kept ? memory.keeping(kept, peak.time).why : "future";
    const bytesOf = (read: boolean) => sum(spills, (spill) => (spill.read === read ? spill.bytes : 0));
    const facts = {
      prefix: group.prefix,
      why,
      bytes: peak.bytes,
      room: execution.average(spillLineOf),
      written: bytesOf(false),
      read: bytesOf(true),
      seconds,
    };
    return [
      {
        facts,
        example: most(group.attempts, ({ key }) => Number(key === kept?.key)),
        source:
          kept && (why === "persisted" || why === "future")
            ? memory.askerOf(kept.key, peak.time)?.source
            : undefined,
        moment: peak.time,
        savesSeconds: replay.saving({ delay: (each, delay) => delay - execution.leadOf(each).spill }),
      },
    ];
  },

  describe({ prefix, why, bytes, room, written, read, seconds }, where) {
    const cures: Partial<Record<Keeper, string>> = {
      persisted: `Do not persist it${where}, or persist only the part that is used again.`,
      future: `Let go of the futures from the line${where} sooner, or have those tasks write their results out.`,
    };
    const cure = cures[why] ?? `Work through the data${where} in parts, so that less of it waits at once.`;
    return {
      message: text`${formatBytes(bytes)} of ${quote(prefix)} was kept on workers that spill from ${formatBytes(room)} in all. They wrote ${formatBytes(written)} to disk and read ${formatBytes(read)} back, which took ${formatDuration(seconds)} between them.`,
      advice: `${cure} More memory would do too.`,
    };
  },
};
