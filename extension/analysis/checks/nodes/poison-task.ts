import { getOrAdd } from "../../../common/maps.ts";
import { count, formatTime } from "../../../words/format.ts";
import type { Check } from "../../engine/check.ts";
import { type Death, watchDeaths } from "../../engine/departures.ts";
import { agree, atSource, frameText, keyList, tellingFrame } from "../../engine/phrases.ts";

export const poisonTask: Check = {
  id: "poison-task",
  title: "A task kills every worker that runs it",
  watch({ model, happened }) {
    const deathsOf = new Map<number, Death[]>();
    /** Findings are by prefix, and a task keeps the finding that it was first named in. */
    const subjects = new Map<number, string>();
    const groups = new Map<string, { poison: Set<number>; deaths: Set<Death> }>();
    const finished = (key: number) =>
      model.history.rowsOfKey(key).some((row) => model.history.stateOf(row) === "memory");

    return watchDeaths(model, (death) => {
      if (death.ending.how === "disconnected") return;
      const candidates = death.culprit ? [death.culprit] : death.running;
      for (const key of candidates) getOrAdd(deathsOf, key, () => []).push(death);
      const times = (key: number) => deathsOf.get(key)?.length ?? 0;
      const most = Math.max(0, ...candidates.map(times));
      const suspects = candidates.filter((key) => times(key) === most && !finished(key));
      const [first] = suspects;
      // One death is enough only when the scheduler allows no second.
      if (first === undefined || (most < 2 && !(death.culprit && death.killed.includes(first)))) return;

      const subject =
        suspects.map((key) => subjects.get(key)).find(Boolean) ?? String(model.tasks.prefixId(first));
      const group = getOrAdd(groups, subject, () => ({
        poison: new Set<number>(),
        deaths: new Set<Death>(),
      }));
      for (const key of death.running) group.poison.delete(key);
      for (const key of suspects) {
        subjects.set(key, subject);
        group.poison.add(key);
        for (const each of deathsOf.get(key) ?? []) group.deaths.add(each);
      }
      const [poison, deaths] = [[...group.poison], [...group.deaths]];
      const innocent = [...new Set(deaths.flatMap(({ killed }) => killed))].filter(
        (key) => !group.poison.has(key),
      );
      const { stack } = death;
      const who =
        suspects.length > 1
          ? `One of ${keyList(model, poison)} kills its worker`
          : `${keyList(model, poison)} ${agree(poison, "kills its", "kill their")} worker`;
      const proof = stack.length > 0 ? `, in ${frameText(tellingFrame(stack))}` : "";
      const others =
        innocent.length > 0
          ? ` ${keyList(model, innocent)} also got KilledWorker, but ${agree(innocent, "is", "are")} innocent: ${agree(innocent, "it", "they")} only shared the worker.`
          : "";
      happened(
        subject,
        {
          severity: "error",
          message: `${who}${proof}: ${count(deaths.length, "worker")} ${death.ending.text.replace(/^was/, deaths.length > 1 ? "were" : "was")} while running ${agree(poison, "it", "them")}.${others}`,
          advice: `${death.ending.how === "memory" ? "It needs more memory than a worker has: split" : "Fix"} the task submitted${atSource(model, first)}${suspects.length > 1 ? ". With one thread per worker, the next run tells which it is" : ""}. Raising allowed-failures only kills more workers.`,
          start: deaths[0]?.time ?? death.time,
          moment: death.time + 0.1, // once the scheduler has dealt with its tasks
          keys: poison,
          workers: deaths.map(({ worker }) => worker),
          stack,
          evidence: deaths
            .slice(0, 20)
            .map(
              ({ time, worker, running }) =>
                `${formatTime(time)}: ${worker.label} was running ${keyList(model, running)}.`,
            ),
        },
        death.time,
      );
    });
  },
};
