import { endingOf, shuttingDown } from "../../../model/cluster/endings.ts";
import type { Check } from "../../engine/check.ts";
import { watchDepartures } from "../../engine/departures.ts";
import { agree, atSource, keyList, storyLines } from "../../engine/phrases.ts";

/** A worker that closes this shortly before its scheduler is part of the same shutdown. */
const SHUTDOWN_SECONDS = 0.5;

export const dataLost: Check = {
  id: "data-lost",
  title: "The last replica of data that cannot be recomputed is gone",
  causes: ["worker-died", "worker-failed-hard"],
  watch({ model, happened }) {
    return watchDepartures(model, ({ worker, time, lost, takenDown }) => {
      const ending = endingOf(model, worker);
      if (
        lost.length === 0 ||
        (ending?.how === "planned" && shuttingDown(model, worker, time + SHUTDOWN_SECONDS))
      )
        return;
      // Name the roots: what was computed from them is lost only because they are.
      const gone = new Set(lost);
      const isRoot = (key: number) =>
        !model.tasks.declarationAt(key, time).dependencies.some((input) => gone.has(input));
      const roots = lost.filter(isRoot);
      const downstream = [...lost.filter((key) => !isRoot(key)), ...takenDown];
      happened(String(worker.id), {
        severity: "error",
        message: `${worker.label} held the only replica of ${keyList(model, roots)} when it ${ending?.text ?? "left"}, and ${agree(roots, "it", "they")} cannot be recomputed.${downstream.length > 0 ? ` That took down ${keyList(model, downstream)}.` : ""}`,
        advice: `Scatter with broadcast=True or call client.replicate${atSource(model, roots[0])}, or load the data in a task so that Dask can load it again.`,
        start: time,
        moment: time + 0.1,
        keys: [...roots, ...downstream],
        workers: [worker],
        evidence: storyLines(model, roots[0] ?? 0),
      });
    });
  },
};
