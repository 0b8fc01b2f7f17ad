import { signalOfExit } from "../../../model/cluster/endings.ts";
import { LAPSE_SECONDS, type Node } from "../../../model/cluster/nodes.ts";
import type { Model } from "../../../model/model.ts";
import { PENDING } from "../../../model/snapshot.ts";
import { count, formatBytes } from "../../../words/format.ts";
import type { Check } from "../../engine/check.ts";
import { Deferred } from "../../engine/deferred.ts";
import { keyList } from "../../engine/phrases.ts";

interface Loss {
  scheduler: Node;
  time: number;
  unfinished: number[];
}

/** The tasks that the model has just cleared with their scheduler, those on workers first. */
function unfinishedOn({ history }: Model, scheduler: Node, time: number): number[] {
  const [processing, others]: [number[], number[]] = [[], []];
  for (let row = history.length - 1; history.nodeOf(row) === scheduler.id; row--) {
    const { kind, from } = history.edgeOf(row);
    if (kind === "cleared" && history.timeOf(row) === time && PENDING.has(from))
      (from === "processing" ? processing : others).push(history.keyOf(row));
    else if (history.timeOf(row) !== time) break;
  }
  return processing.reverse().concat(others.reverse());
}

/**
 * Test harnesses close their clients and then kill the scheduler. That loses its last batch, in which it
 * finished or released the tasks. A client that closes because the scheduler died has another reason.
 */
function wasDismissed({ roster }: Model, { scheduler, time }: Loss): boolean {
  const clients = roster.nodes.filter(
    ({ role, about }) => role === "client" && about?.scheduler === scheduler.about?.address,
  );
  return (
    clients.every(({ closeReason }) => closeReason === "client-close") &&
    clients.some(({ endedAt, closingAt = 0 }) => (endedAt ?? closingAt) > time - LAPSE_SECONDS)
  );
}

export const schedulerDied: Check = {
  id: "scheduler-died",
  title: "The scheduler died with tasks unfinished",
  watch({ model, happened }) {
    const deferred = new Deferred<Loss>(model);
    /** Those that were part of a script, which is free to end without closing its cluster. */
    const inScripts: Loss[] = [];

    const report = ({ scheduler, time, unfinished }: Loss, ending: string) => {
      const attached = model.header.source === "attach";
      const memory = scheduler.memory.at("process");
      happened(String(scheduler.id), {
        // From afar, a death looks like a lost route, or like a close between two polls.
        severity: attached ? "info" : "error",
        message: `The scheduler ${attached ? "could no longer be reached" : ending}, with ${count(unfinished.length, "task")} unfinished: ${keyList(model, unfinished)}.${memory > 0 ? ` Its process was using ${formatBytes(memory)}.` : ""}`,
        advice:
          "Dask cannot go on without its scheduler. Look for the kernel's out-of-memory killer, or a job scheduler's limit. A smaller graph takes less of its memory.",
        start: time,
        moment: time - 0.001,
        keys: unfinished,
      });
    };

    return {
      vanished({ node, time }) {
        const scheduler = model.roster.node(node);
        const planned = scheduler.closingAt !== undefined || (model.stoppingAt ?? Infinity) < time;
        if (scheduler.role !== "scheduler" || planned) return;
        const loss = { scheduler, time, unfinished: unfinishedOn(model, scheduler, time) };
        if (loss.unfinished.length > 0) deferred.add(loss);
      },
      tick() {
        for (const loss of deferred.settled()) {
          if (wasDismissed(model, loss)) continue;
          const sharesProcess = ({ role, about }: Node) =>
            role === "client" && about?.pid === loss.scheduler.about?.pid;
          if (model.header.source === "launch" && model.roster.nodes.some(sharesProcess))
            inScripts.push(loss);
          else report(loss, "ended abruptly");
        }
        const signal = model.end && signalOfExit(model.end.exitCode);
        for (const loss of signal ? inScripts : []) report(loss, `and its script were killed by ${signal}`);
      },
    };
  },
};
