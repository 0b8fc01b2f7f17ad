/** Poison tasks in a dump. It has no deaths, only the scheduler's count of them for each task. */
import type { Suspects } from "../../protocol/dumps.ts";
import type { Detector } from "../engine/check.ts";
import { listTasks } from "../facts/names.ts";

/** One death says nothing about a task, since every task that was assigned to that worker counts it. */
const DEATHS_TO_SUSPECT = 2;

export const suspectsInDump: Detector<Suspects> = {
  needs: ["snapshot"],
  watch({ model, report }) {
    const counted: { key: number; deaths: number; time: number }[] = [];
    const kindOf = ({ key, deaths }: (typeof counted)[number]): Suspects["kind"] | undefined => {
      if (model.failures.erred.get(key)?.error.type === "KilledWorker") return "given-up";
      return deaths >= DEATHS_TO_SUSPECT && model.fates.of(key, model.now) === "unfinished"
        ? "suspected"
        : undefined;
    };
    return {
      suspicious: ({ key, deaths, time }) => void counted.push({ key: model.keyId(key), deaths, time }),
      tick() {
        for (const kind of ["given-up", "suspected"] as const) {
          const found = counted.filter((each) => kindOf(each) === kind).sort((a, b) => b.deaths - a.deaths);
          if (!found[0]) continue;
          const keys = found.map(({ key }) => key);
          const facts = { kind, tasks: listTasks(model, keys), deathCount: found[0].deaths };
          const severity = kind === "given-up" ? "error" : "warning";
          report(kind, { severity, facts, start: found[0].time, moment: model.now, keys });
        }
      },
    };
  },
};
