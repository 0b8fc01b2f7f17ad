import { getOrAdd } from "../../../common/maps.ts";
import type { Incarnation, Node } from "../../../model/cluster/nodes.ts";
import type { EventOf } from "../../../protocol/events.ts";
import { capital, formatDuration } from "../../../words/format.ts";
import type { Check, Draft } from "../../engine/check.ts";
import { nodeName } from "../../engine/phrases.ts";
import { blame } from "../../engine/stall-blame.ts";

/** Dask's own interval between heartbeats, in seconds. */
function heartbeatInterval(workers: number): number {
  return workers <= 10 ? 0.5 : workers < 50 ? 1 : workers < 200 ? 2 : workers / 200 + 1;
}

/** Plugins that install packages take their time, so a slow start is at first only a note. */
const SLOW_START_PATIENCES = 12;

interface Stall {
  /** The last pulse that was known when the silence was noticed. */
  noticed: number;
  start: number;
}

export const loopStalled: Check = {
  id: "loop-stalled",
  title: "An event loop or a heartbeat stalled",
  watch({ model, patience, lasted, responsive, happened }) {
    const stalls = new Map<Node, Stall>();
    /** By process: what the probe saw, and the last stall to end, whose sample may be still to come. */
    const samples = new Map<string, EventOf<"stall">[]>();
    const ended = new Map<string, { node: Node; subject: string; start: number; end: number }>();
    const unheard = new Map<Incarnation, Draft>();
    const starting = new Set<Incarnation>();
    /** When the collector last woke from a gap of its own, as when the machine sleeps. */
    let [lastClock, awoke] = [0, 0];

    /** Nodes in one process share one loop. Containers repeat process ids, but not hosts. */
    const processOf = ({ id, about }: Node) => {
      const host = model.attachedAt === undefined ? "" : about?.address?.replace(/[:/]\d+$/, "");
      return about?.pid ? `${about.pid} ${host}` : `node ${id}`;
    };

    /** A worker can stop between starting up and its first pulse. */
    const lastRan = (node: Node) =>
      node.memory.times.length > 0 ? node.lastPulse : node.incarnation && model.streams.firstRead(node);

    const describe = (node: Node, start: number, end: number | null): Draft => {
      const span = { start, end: end ?? model.now };
      const process = processOf(node);
      const running = model.roster.incarnations
        .flatMap(({ node: other }) => (other && processOf(other) === process ? other : []))
        .flatMap(({ runs }) => runs.at((span.start + span.end) / 2).map(({ key }) => key));
      const { cause, ...blamed } = blame(model, samples.get(process) ?? [], span, running);
      const length = formatDuration(model.elapsed(span.start, span.end));
      return {
        severity: "warning",
        message: `${capital(`the event loop of ${nodeName(node)}`)} ${end === null ? "has not run" : "did not run"} for ${length}, so it ${node.role === "worker" ? "sent no heartbeat and served no data" : "scheduled nothing"}.${cause && ` ${cause}`}`,
        start,
        workers: [node.incarnation],
        ...blamed,
      };
    };

    const merelyLate = (node: Node, noticed: number): Draft => ({
      severity: "info",
      message: `Nothing was heard from ${nodeName(node)} for ${formatDuration(model.elapsed(noticed))}, although its event loop ran.`,
      advice: "Its events were only late in reaching daskscope. None was lost.",
      start: noticed,
      workers: [node.incarnation],
    });

    const lookAtLoops = () => {
      const watched = [
        ...model.roster.incarnations.flatMap(({ node }) => node ?? []),
        ...model.roster.schedulers,
      ];
      for (const node of watched) {
        const ran = lastRan(node);
        const silent = node.endedAt === undefined && ran !== undefined && lasted(Math.max(ran, awoke));
        if (!silent || stalls.has(node) || node.leaving() || model.stoppingAt !== undefined) continue;
        // An attached worker is heard through its scheduler.
        if (model.attachedAt !== undefined && node.incarnation && !responsive(node.incarnation.scheduler))
          continue;
        if ([...stalls.keys()].some((other) => processOf(other) === processOf(node))) continue;
        stalls.set(node, { noticed: ran, start: ran });
      }
      for (const [node, stall] of stalls) {
        const subject = `${node.id} ${stall.noticed}`;
        const resumed = node.steadySince > stall.noticed;
        // What a node said just before it stalled is delivered only afterwards.
        if (!resumed) stall.start = lastRan(node) ?? stall.start;
        if (!resumed && !lasted(stall.start)) {
          happened(subject, merelyLate(node, stall.noticed), model.now);
          stalls.delete(node);
          continue;
        }
        const end = resumed ? node.steadySince : (node.endedAt ?? null);
        happened(subject, describe(node, stall.start, end), end);
        if (end === null || model.elapsed(end) <= 1) continue; // the other nodes of its process resume too
        stalls.delete(node);
        ended.set(processOf(node), { node, subject, start: stall.start, end });
      }
    };

    const lookAtHeartbeats = () => {
      const present = model.roster.incarnations.filter((worker) => worker.end === undefined);
      for (const worker of new Set([...present, ...unheard.keys()])) {
        const last = worker.heartbeats.get(worker.heartbeats.length - 1);
        const due = Math.max(last, awoke, model.listeningSince(worker));
        const late = last > 0 && model.elapsed(due) > patience + 2 * heartbeatInterval(present.length);
        const known = unheard.get(worker);
        if (
          late &&
          worker.end === undefined &&
          responsive(worker.scheduler) &&
          (!worker.node || responsive(worker.node))
        ) {
          const draft: Draft = {
            severity: "warning",
            message: `The scheduler has had no heartbeat from ${worker.label} for ${formatDuration(model.elapsed(last))}${worker.node ? ", although its event loop runs" : ""}.`,
            advice:
              "Look at the network between the two, and for a custom metric that blocks. After distributed.scheduler.worker-ttl the worker is removed.",
            start: last,
            workers: [worker],
          };
          unheard.set(worker, draft);
          happened(`heartbeat ${worker.id} ${last}`, draft, null);
        } else if (known && (last > known.start || worker.end !== undefined)) {
          unheard.delete(worker);
          happened(`heartbeat ${worker.id} ${known.start}`, known, model.now);
        }
      }
    };

    const lookAtStarts = () => {
      for (const worker of model.roster.incarnations) {
        const [joined, listening] = [worker.joined?.time, model.listeningSince(worker)];
        const waits = worker.end === undefined && listening > model.now;
        if (joined === undefined || !(waits ? lasted(Math.max(joined, awoke)) : starting.has(worker)))
          continue;
        const end = waits ? null : Math.min(listening, worker.end ?? model.now);
        const length = model.elapsed(joined, end ?? model.now);
        starting[waits ? "add" : "delete"](worker);
        if (length < patience && worker.node && worker.end === undefined) {
          happened(`start ${worker.id}`, merelyLate(worker.node, joined), model.now);
          continue;
        }
        const draft: Draft = {
          severity: length > patience * SLOW_START_PATIENCES ? "warning" : "info",
          message: `After it registered, ${worker.label} ${waits ? "has spent" : "spent"} ${formatDuration(length)} setting up its plugins. Meanwhile it sends no heartbeat, and the tasks that it is given wait.`,
          advice: "Look at the setup method of each worker plugin, if this is longer than you expect.",
          start: joined,
          workers: [worker],
        };
        happened(`start ${worker.id}`, draft, end);
      }
    };

    return {
      clock({ time }) {
        if (time - lastClock > 2) awoke = time;
        lastClock = time;
      },
      stall(event) {
        const node = model.roster.node(event.node);
        const start = event.time - event.seconds;
        if (model.imported) {
          // A log tells of a stall only once it is over.
          if (event.seconds >= patience)
            happened(`${node.id} ${start}`, describe(node, start, event.time), event.time);
          return;
        }
        const process = processOf(node);
        getOrAdd(samples, process, () => []).push(event);
        const last = ended.get(process);
        if (last && start < last.end)
          happened(last.subject, describe(last.node, last.start, last.end), last.end);
      },
      tick() {
        if (model.imported || model.now - lastClock > 2) return;
        lookAtLoops();
        lookAtHeartbeats();
        lookAtStarts();
      },
    };
  },
};
