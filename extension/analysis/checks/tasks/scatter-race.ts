import { getOrAdd } from "../../../common/maps.ts";
import { PENDING } from "../../../model/cluster/fates.ts";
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

/** A release and a scatter that cross each other arrive within this time. */
const RACE_SECONDS = 1;
/** A graph that is refused later than this after the release probably lacks something else. */
const USE_SECONDS = 10;

interface Deletion {
  key: string;
  time: number;
  stimulus: string;
}

function watch({ model, report }: Context<Facts>): Watcher {
  /** The scattered keys that the scheduler has, each with when it was scattered again, if it was. */
  const present = new Map<string, number | undefined>();
  /** Those that it has just dropped, oldest first. A worker may not have heard of that yet. */
  const dropped = new Map<string, number>();
  const cancelled = new Map<string, Set<number>>();
  let deleted: Deletion | undefined;

  function lost(keys: string[], { key, time }: Deletion, end: number): void {
    const data = model.keyId(key);
    const subject = model.tasks.prefixId(model.keyId(keys[0] ?? "")).toString();
    const all = getOrAdd(cancelled, subject, () => new Set<number>());
    for (const each of keys) all.add(model.keyId(each));
    const facts = { data: key, cancelled: listTasks(model, all), scattered: model.tasks.sourceOf(data) };
    report(subject, { severity: "error", facts, start: time, keys: [data, ...all] }, end);
  }

  const needs = (key: string, input: string) =>
    model.tasks.declarationAt(model.keyId(key)).dependencies.includes(model.keyId(input));

  return {
    scatter({ node, keys, time }) {
      if (model.roster.node(node).role !== "scheduler") return;
      for (const key of keys) {
        const crossed =
          present.has(key) || time - (dropped.get(key) ?? Number.NEGATIVE_INFINITY) < RACE_SECONDS;
        present.set(key, crossed ? time : undefined);
      }
      if (deleted && keys.includes(deleted.key)) deleted = undefined;
    },
    transition({ key, from, to, time, stimulus }) {
      if (
        stimulus === deleted?.stimulus &&
        PENDING.has(from) &&
        to === "forgotten" &&
        needs(key, deleted.key)
      )
        lost([key], deleted, time);
      if (from !== "memory" || !present.has(key)) return;
      const again = present.get(key);
      present.delete(key);
      dropped.delete(key);
      dropped.set(key, time);
      if (again !== undefined && time - again < RACE_SECONDS && stimulus.startsWith("client-releases"))
        deleted = { key, time, stimulus };
    },
    refused({ keys, error, time }) {
      if (!error && deleted && time - deleted.time <= USE_SECONDS) lost(keys, deleted, time);
    },
    tick() {
      for (const [key, time] of dropped) {
        if (model.now - time < USE_SECONDS) break;
        dropped.delete(key);
      }
    },
  };
}

export const scatterRace: Check<Facts> = {
  id: "scatter-race",
  title: "Data that was scattered again was deleted with its earlier copy",
  docs: {
    group: "tasks",
    finds:
      "Work that was cancelled because equal data was scattered twice, and the release of the first future took effect after the second scatter.",
    ignores: "Data that is scattered again while no work is lost by it.",
    remedy: "Scatter with `hash=False`, or scatter once and keep the future.",
  },
  detectors: [{ watch }],
  describe: ({ data, cancelled, scattered }) => ({
    message: text`${quote(data)} was scattered again${atSource(scattered)} while its earlier future was being released. Equal data gets the same key, so the release deleted the new copy, and the scheduler cancelled ${taskNames(cancelled)}.`,
    advice: text`Pass ${quote("hash=False")} to ${quote("scatter")}, or scatter the data once and keep its future.`,
  }),
};
