import { getOrAdd } from "../../../common/maps.ts";
import type { Node } from "../../../model/cluster/nodes.ts";
import type { Restrictions } from "../../../protocol/events.ts";
import { formatDuration } from "../../../words/format.ts";
import type { Check, Draft } from "../../engine/check.ts";
import { agree, atSource, keyList, whoWaits } from "../../engine/phrases.ts";
import { meets, unmet, workersAt } from "../../explain/restrictions.ts";

export const unrunnableTask: Check = {
  id: "unrunnable-task",
  title: "No worker meets a task's restrictions",
  causes: ["worker-died", "worker-failed-hard"],
  watch({ model, lasted, holding }) {
    const { history, roster } = model;
    /** The rows that made tasks unrunnable. Equal restrictions are one object. */
    const groups = new Map<Node, Map<Restrictions, Set<number>>>();
    const reported = new Set<Set<number>>();
    /** A worker that is on its way may be the one that the task needs. */
    const scalingUp = () =>
      roster.nodes.some(
        ({ role, status, about }) =>
          (role === "nanny" || role === "worker") &&
          /^(init|starting)$/.test(status) &&
          !lasted(about?.time ?? 0, 12),
      );
    return {
      aged(row) {
        const restrictions =
          history.stateOf(row) === "no-worker" && model.tasks.declarationAt(history.keyOf(row)).restrictions;
        if (!restrictions) return;
        const ofScheduler = getOrAdd(groups, roster.node(history.nodeOf(row)), () => new Map());
        getOrAdd(ofScheduler, restrictions, () => new Set()).add(row);
      },
      tick() {
        const drafts = new Map<string, Draft>();
        for (const [scheduler, ofScheduler] of groups) {
          const present = workersAt(model, scheduler, model.now);
          for (const [restrictions, rows] of ofScheduler) {
            for (const row of rows) if (scheduler.states.get(history.keyOf(row)) !== row) rows.delete(row);
            const [first] = rows;
            if (first === undefined) ofScheduler.delete(restrictions);
            if (first === undefined || present.some((worker) => meets(restrictions, worker))) continue;
            const { reason, remedy, departed } = unmet(model, restrictions, present, model.now);
            const mayYetCome = departed.length === 0 && (present.length === 0 || scalingUp());
            if (!reported.has(rows) && (mayYetCome || scheduler.leaving())) continue;
            reported.add(rows);
            const keys = [...rows].map((row) => history.keyOf(row));
            const start = history.timeOf(first);
            const how =
              model.header.source === "dump"
                ? `${agree(keys, "has", "have")} no worker`
                : `${agree(keys, "has", "have")} had no worker for ${formatDuration(model.elapsed(start))}`;
            drafts.set(`${scheduler.id} ${JSON.stringify(restrictions)}`, {
              severity: "error",
              message: `${keyList(model, keys)} ${how}: ${keys.length > 1 ? reason.replace(/^it /, "each ") : reason}.${whoWaits(model, scheduler, keys)}`,
              advice: `${remedy}${atSource(model, keys[0])}.`,
              start,
              keys,
              workers: departed,
            });
          }
        }
        holding(drafts);
      },
    };
  },
};
