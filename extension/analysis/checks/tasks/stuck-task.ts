import { getOrAdd } from "../../../common/maps.ts";
import type { Incarnation, Node } from "../../../model/cluster/nodes.ts";
import { formatDuration } from "../../../words/format.ts";
import type { Check, Draft } from "../../engine/check.ts";
import { agree, keyList, keyName, REPORT_IT, storyLines, whoWaits } from "../../engine/phrases.ts";
import { workersAt } from "../../explain/restrictions.ts";

/** States in which a worker is doing something that ends by itself. */
const ACTIVE = new Set(["executing", "long-running", "flight", "cancelled", "resumed"]);
const SETTLED = new Set(["memory", "erred", "released", "forgotten"]);

interface Impasse {
  /** Tasks with the same kind make one finding. */
  kind: string;
  reason: string;
  since: number;
  worker?: Incarnation;
}

export const stuckTask: Check = {
  id: "stuck-task",
  title: "Nothing will move a wanted task",
  causes: [
    "duplicate-worker-identity",
    "transfer-failed",
    "dead-sender",
    "state-divergence",
    "invalid-transition",
    "duplicate-task-identity",
    "handler-error",
    "invalid-state",
    "key-collision",
  ],
  needsEveryEvent: true,
  watch({ model, lasted, delivered, responsive, holding }) {
    const { history, roster, tasks } = model;
    const suspects = new Map<Node, Set<number>>();
    const suspect = (scheduler: Node, key: number) => getOrAdd(suspects, scheduler, () => new Set()).add(key);
    /** Workers that hold tasks and do nothing about them, as of their last transition. */
    const idle = new Map<Incarnation, { since: number; still: boolean; assigned: number }>();
    const queues = new Map<Node, { emptySince: number; searched: boolean }>();

    const inputImpasse = (
      scheduler: Node,
      key: number,
      state: string,
      since: number,
    ): Impasse | undefined => {
      let [latest, moving] = [since, false];
      for (const input of tasks.declarationAt(key).dependencies) {
        const row = scheduler.states.get(input);
        const has = history.stateOf(row) || "forgotten";
        latest = Math.max(latest, history.timeOf(row));
        if (has === "memory") continue;
        if (state === "waiting" && !SETTLED.has(has)) moving = true;
        else
          return {
            kind: `${state} ${has}`,
            reason: `its input ${keyName(model, input)} is ${has}`,
            since: Math.max(since, history.timeOf(row)),
          };
      }
      return state === "waiting" && !moving
        ? { kind: "ready", reason: "all its inputs are in memory", since: latest }
        : undefined;
    };

    const impasse = (scheduler: Node, key: number): Impasse | undefined => {
      const row = scheduler.states.get(key);
      const [state, since] = [history.stateOf(row), history.timeOf(row)];
      if (state === "waiting" || state === "queued") {
        const queue = state === "queued" ? queues.get(scheduler) : undefined;
        const unfed = queue && {
          kind: "unfed",
          reason: "no worker has anything to do",
          since: Math.max(since, queue.emptySince),
        };
        return inputImpasse(scheduler, key, state, since) ?? unfed;
      }
      if (state === "memory")
        return scheduler.holders.any(key)
          ? undefined
          : { kind: "unheld", reason: "no worker holds it", since };
      const worker = state === "processing" ? model.workerOfRow(row) : undefined;
      if (worker?.left || worker?.joined?.registered === false) {
        return {
          kind: `departed ${worker.id}`,
          reason: `its worker, ${worker.label}, has left`,
          since: Math.max(since, worker.left?.time ?? 0),
          worker,
        };
      }
      const rest = worker && idle.get(worker);
      if (!worker || !rest?.still) return undefined;
      const there = history.stateOf(worker.node?.states.get(key));
      const reason = `${worker.label} runs and fetches nothing, and ${there ? `has it in state ${there}` : "does not know it"}`;
      return { kind: `idle ${worker.id}`, reason, since: Math.max(since, rest.since), worker };
    };

    const suspectAll = (scheduler: Node, wanted: (row: number) => boolean) => {
      for (const key of scheduler.states.keys(wanted)) suspect(scheduler, key);
    };

    /** A task can also be stranded by what happens to its worker, with no row of its own. */
    const lookAtWorkers = () => {
      const stranded = new Set<Node>();
      for (const worker of roster.incarnations) {
        const { node, scheduler, assigned } = worker;
        const resumed = node && node.statuses.length > 1 ? (node.statuses.at(-1)?.time ?? 0) : model.start;
        const since = worker.left?.time ?? Math.max(node?.lastTransition ?? 0, resumed);
        const able = worker.left || (node?.status === "running" && responsive(node));
        if (assigned === 0 || !scheduler || !able || !delivered(since)) idle.delete(worker);
        else if (idle.get(worker)?.since !== since || idle.get(worker)?.assigned !== assigned) {
          const still =
            Boolean(worker.left) || !node?.states.keys((row) => ACTIVE.has(history.stateOf(row))).length;
          idle.set(worker, { since, still, assigned });
          if (still) stranded.add(scheduler);
        }
      }
      // One pass serves all of a scheduler's workers, of which there may be hundreds.
      const isStranded = (row: number) =>
        history.stateOf(row) === "processing" &&
        idle.get(model.workerOfRow(row) as Incarnation)?.still === true;
      for (const scheduler of stranded) suspectAll(scheduler, isStranded);
      for (const scheduler of roster.schedulers) {
        const present = scheduler.leaving() ? [] : workersAt(model, scheduler, model.now);
        const empty =
          present.every(({ assigned }) => assigned === 0) &&
          present.some((worker) => worker.statusAt(model.now) === "running");
        if (!empty) queues.delete(scheduler);
        const queue = empty
          ? getOrAdd(queues, scheduler, () => ({ emptySince: model.now, searched: false }))
          : undefined;
        if (!queue) continue;
        const active = Math.max(...present.map(({ node }) => node?.lastTransition ?? 0));
        if (active > queue.emptySince) Object.assign(queue, { emptySince: active, searched: false });
        if (queue.searched || !lasted(queue.emptySince)) continue;
        queue.searched = true;
        suspectAll(scheduler, (row) => history.stateOf(row) === "queued");
      }
    };

    return {
      aged(row) {
        const [scheduler, key, state] = [
          roster.node(history.nodeOf(row)),
          history.keyOf(row),
          history.stateOf(row),
        ];
        if (history.edgeOf(row).view !== "scheduler" || scheduler.states.size === 0) return;
        if (state !== "forgotten" && state !== "released") suspect(scheduler, key);
        if (SETTLED.has(state))
          for (const dependent of tasks.dependentsOf(key)) suspect(scheduler, dependent);
      },
      tick() {
        if (model.thinnedAt === undefined) lookAtWorkers();
        else for (const known of [idle, queues]) known.clear(); // a busy worker would look idle
        const groups = new Map<string, Impasse & { scheduler: Node; keys: number[] }>();
        for (const [scheduler, keys] of suspects) {
          for (const key of keys) {
            const found = impasse(scheduler, key);
            if (!found) keys.delete(key);
            else if (
              (found.kind.startsWith("idle") ? delivered(found.since, found.worker) : lasted(found.since)) &&
              responsive(scheduler)
            ) {
              getOrAdd(groups, `${scheduler.id} ${found.kind}`, () => ({
                ...found,
                scheduler,
                keys: [],
              })).keys.push(key);
            }
          }
        }
        const drafts = new Map<string, Draft>();
        for (const [subject, { scheduler, keys, reason, since, worker }] of groups) {
          const [first = 0] = keys;
          const state = history.stateOf(scheduler.states.get(first));
          const age =
            model.header.source === "dump" ? agree(keys, "is", "are") : `${agree(keys, "has", "have")} been`;
          const length = model.header.source === "dump" ? "" : ` for ${formatDuration(model.elapsed(since))}`;
          drafts.set(subject, {
            severity: "error",
            message: `${keyList(model, keys)} ${age} ${state === "memory" ? "marked as in memory" : state}${length}, and nothing will move ${agree(keys, "it", "them")}: ${keys.length > 1 ? `for ${keyName(model, first)}, ` : ""}${reason}.${whoWaits(model, scheduler, keys)}`,
            advice: `Cancel ${agree(keys, "it", "them")} and submit again${worker && !worker.left ? `, or restart ${worker.label}` : ""}. ${REPORT_IT}`,
            start: since,
            keys,
            workers: [worker],
            evidence: storyLines(model, first),
          });
        }
        holding(drafts);
      },
    };
  },
};
