/** Workers that gave no account of themselves for a dump. In a hang, such a worker is the likeliest culprit. */
import type { Incarnation } from "../../model/cluster/nodes.ts";
import type { Model } from "../../model/model.ts";
import type { Unanswered } from "../../protocol/dumps.ts";
import type { EventOf } from "../../protocol/events.ts";
import type { Detector } from "../engine/check.ts";
import { listTasks } from "../facts/names.ts";

function processingOn(model: Model, workers: Set<Incarnation | undefined>): number[] {
  const isThere = (row: number) =>
    model.history.stateOf(row) === "processing" && workers.has(model.workerOfRow(row));
  return model.roster.schedulers.flatMap(({ states }) => [...states.keys(isThere)]);
}

export const unansweredInDump: Detector<Unanswered> = {
  needs: ["snapshot"],
  watch({ model, patience, report }) {
    const events: EventOf<"unanswered">[] = [];
    return {
      unanswered: (event) => void events.push(event),
      tick() {
        const [first] = events.sort((a, b) => b.silent - a.silent);
        if (!first) return;
        const workers = events.map((event) => model.roster.of(event, event.worker));
        const keys = processingOn(model, new Set(workers.filter(Boolean)));
        const facts: Unanswered = {
          kind: "unanswered",
          workers: workers.map((worker) => worker?.fullName ?? "a worker"),
          error: first.error,
          seconds: first.silent >= patience ? first.silent : undefined,
          processing: listTasks(model, keys),
        };
        const start = first.time - first.silent;
        report("", { severity: "error", facts, start, moment: first.time, keys, workers }, null);
      },
    };
  },
};
