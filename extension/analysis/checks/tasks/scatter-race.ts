import type { TaskList } from "../../../protocol/facts.ts";
import type { Source } from "../../../protocol/findings.ts";
import { atSource, taskNames } from "../../../words/phrases.ts";
import { quote, text } from "../../../words/text.ts";
import type { Check, Context, Watcher } from "../../engine/check.ts";
import { listTasks } from "../../facts/names.ts";

interface Facts {
  data: string;
  cancelled: TaskList;
  scattered: Source | null;
}

/** A release that a scatter overtook arrives within this time. */
const RACE_SECONDS = 1;
/** A graph that is refused later than this after the release probably lacks something else. */
const USE_SECONDS = 10;

function watch({ model, report }: Context<Facts>): Watcher {
  /** The scattered keys that the scheduler has, and when each was scattered over itself, if it was. */
  const present = new Map<string, number | undefined>();
  const cancelled = new Map<string, Set<number>>();
  let deleted: { key: string; time: number } | undefined;
  return {
    scatter({ node, keys, time }) {
      if (model.roster.node(node).role !== "scheduler") return;
      for (const key of keys) present.set(key, present.has(key) ? time : undefined);
      if (deleted && keys.includes(deleted.key)) deleted = undefined;
    },
    transition({ key, from, time, stimulus }) {
      if (from !== "memory" || present.size === 0) return;
      const again = present.get(key);
      present.delete(key);
      if (again !== undefined && time - again < RACE_SECONDS && stimulus.startsWith("client-releases"))
        deleted = { key, time };
    },
    refused({ keys, error, time }) {
      if (error || !deleted || time - deleted.time > USE_SECONDS) return;
      const data = model.keyId(deleted.key);
      const subject = String(model.tasks.siteId(data));
      const all = cancelled.get(subject) ?? new Set<number>();
      for (const key of keys) all.add(model.keyId(key));
      cancelled.set(subject, all);
      const facts = {
        data: deleted.key,
        cancelled: listTasks(model, all),
        scattered: model.tasks.sourceOf(data),
      };
      report(subject, { severity: "error", facts, start: deleted.time, keys: [data, ...all] }, time);
    },
  };
}

export const scatterRace: Check<Facts> = {
  id: "scatter-race",
  title: "Data that was scattered again was deleted with its earlier copy",
  docs: {
    group: "tasks",
    finds:
      "Work that was cancelled because equal data was scattered twice, and the release of the first future reached the scheduler after the second scatter.",
    ignores: "Data that is scattered again while no work is lost by it.",
    remedy: "Scatter with `hash=False`, or scatter once and keep the future.",
  },
  detectors: [{ watch }],
  describe: ({ data, cancelled, scattered }) => ({
    message: text`${quote(data)} was scattered again${atSource(scattered)} while its earlier future was being released. Equal data gets the same key, so the release deleted the new copy, and the scheduler cancelled ${taskNames(cancelled)}.`,
    advice: text`Pass ${quote("hash=False")} to ${quote("scatter")}, or scatter the data once and keep its future.`,
  }),
};
