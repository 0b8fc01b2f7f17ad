import { getOrAdd } from "../../../common/maps.ts";
import type { Incarnation } from "../../../model/cluster/nodes.ts";
import { formatDuration } from "../../../words/format.ts";
import type { Check, Draft } from "../../engine/check.ts";
import { keyList, REPORT_IT, storyLines } from "../../engine/phrases.ts";

/** A worker's states in which it is not working towards a task, and those in which it is. */
const DONE_WITH = new Set(["", "memory", "error", "released", "cancelled", "rescheduled"]);
const WORKING = new Set(["waiting", "ready", "constrained", "executing", "long-running"]);

export const stateDivergence: Check = {
  id: "state-divergence",
  title: "The scheduler and a worker disagree",
  causes: ["dead-sender", "handler-error", "messages-lost", "duplicate-worker-identity"],
  needsEveryEvent: true,
  watch({ model, delivered, responsive, holding }) {
    const { history } = model;
    const suspects = new Map<Incarnation, Set<number>>();

    const disagreement = (worker: Incarnation, key: number) => {
      const { scheduler, node } = worker;
      if (!scheduler || !node || worker.end !== undefined) return undefined;
      const [here, there] = [scheduler.states.get(key), node.states.get(key)];
      const [said, state] = [history.stateOf(here), history.stateOf(there)];
      const assigned = said === "processing" && model.workerOfRow(here) === worker;
      let belief: string | undefined;
      if (assigned && DONE_WITH.has(state)) belief = `processing on ${worker.label}`;
      else if (said === "memory" && state !== "memory" && scheduler.holders.includes(key, worker.id))
        belief = `in memory on ${worker.label}`;
      else if (!assigned && WORKING.has(state))
        belief = said === "processing" ? "processing on another worker" : said || "forgotten";
      return belief ? { belief, state } : undefined;
    };

    return {
      aged(row) {
        const [key, node] = [history.keyOf(row), model.roster.node(history.nodeOf(row))];
        if (history.stateOf(row) === "forgotten" && node.role === "scheduler") return;
        const worker = model.workerOfRow(row);
        if (worker && disagreement(worker, key)) getOrAdd(suspects, worker, () => new Set()).add(key);
      },
      tick() {
        const groups = new Map<
          string,
          { worker: Incarnation; belief: string; state: string; keys: number[]; since: number }
        >();
        for (const [worker, keys] of suspects) {
          for (const key of keys) {
            const found = disagreement(worker, key);
            if (!found) keys.delete(key);
            // Messages may be on their way for as long as either end is too busy to read.
            if (!found || !responsive(worker.node) || !responsive(worker.scheduler)) continue;
            const since = history.timeOf(history.lastOfKey.get(key));
            // A dumped worker that is still busy may have forgotten the key, and the log entry too.
            const busyUntil = model.imported && !found.state ? worker.node?.lastTransition : undefined;
            if (!delivered(Math.max(since, busyUntil ?? since), worker)) continue;
            const start = () => ({ worker, ...found, keys: [], since });
            getOrAdd(groups, `${worker.id} ${found.belief} ${found.state}`, start).keys.push(key);
          }
          if (keys.size === 0) suspects.delete(worker);
        }
        const drafts = new Map<string, Draft>();
        for (const [subject, { worker, belief, state, keys, since }] of groups) {
          const them = keys.length === 1 ? "it" : "them";
          const fact = state ? `has ${them} in state ${state}` : `does not know ${them}`;
          const age =
            model.header.source === "dump"
              ? ""
              : ` They have disagreed for ${formatDuration(model.elapsed(since))}, longer than any message takes.`;
          drafts.set(subject, {
            severity: "error",
            message: `The scheduler has ${keyList(model, keys)} ${belief}, but ${worker.label} ${fact}.${age}`,
            advice: `A message between them was lost or never sent. Restarting ${worker.label} makes the scheduler forget what it believed. ${REPORT_IT}`,
            start: since,
            keys,
            workers: [worker],
            evidence: storyLines(model, keys[0] ?? 0),
          });
        }
        holding(drafts);
      },
    };
  },
};
