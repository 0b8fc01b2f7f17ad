import { classifyCloseReason } from "../../../model/cluster/close-reasons.ts";
import { signalOfScript } from "../../../model/cluster/endings.ts";
import { PENDING } from "../../../model/cluster/fates.ts";
import { LAPSE_SECONDS, type Node } from "../../../model/cluster/nodes.ts";
import type { Model } from "../../../model/model.ts";
import type { TaskList } from "../../../protocol/facts.ts";
import { count, formatBytes } from "../../../words/format.ts";
import { taskNames } from "../../../words/phrases.ts";
import { sentences, text } from "../../../words/text.ts";
import type { Check, Context, Watcher, Wording } from "../../engine/check.ts";
import { Deferred } from "../../facts/deferred.ts";
import { listTasks } from "../../facts/names.ts";
import { tallyFates } from "../../facts/requests.ts";

interface Facts {
  /** False if it may only have become unreachable. */
  certain: boolean;
  /** What showed it on an attached cluster: it closed, its port was shut, or another scheduler answered there. */
  sign: "closed" | "refused" | "replaced" | undefined;
  /** The signal that killed it together with the script that it was part of. */
  signal: string | undefined;
  unfinished: TaskList;
  memory: number;
}

interface Loss {
  scheduler: Node;
  time: number;
  unfinished: number[];
  sign: Facts["sign"];
}

/** The tasks that the model has just cleared with their scheduler, those on workers first. */
function unfinishedOn({ history }: Model, scheduler: Node, time: number): number[] {
  const [processing, others]: [number[], number[]] = [[], []];
  for (let row = history.length - 1; history.nodeOf(row) === scheduler.id; row--) {
    const { kind, from } = history.edgeOf(row);
    if (history.timeOf(row) !== time) break;
    if (kind === "cleared" && PENDING.has(from))
      (from === "processing" ? processing : others).push(history.keyOf(row));
  }
  return processing.reverse().concat(others.reverse());
}

/** What a client has asked for, and the scheduler was lost before it could tell of. */
function lastRequests(model: Model): number[] {
  if (model.roster.schedulers.length > 1) return [];
  return tallyFates(model).asked.unfinished.filter((key) => model.fates.neverArrived(key));
}

/**
 * Test harnesses close their clients and then kill the scheduler. That loses its last batch, in which it
 * finished or released the tasks. A client that closes because the scheduler died gives another reason.
 */
function clientsHadJustClosed({ roster }: Model, { scheduler, time }: Loss): boolean {
  const clients = roster.nodes.filter(
    ({ role, about }) => role === "client" && about?.scheduler === scheduler.about?.address,
  );
  return (
    clients.every(({ closeReason }) => closeReason === "client-close") &&
    clients.some(({ endedAt, closingAt = 0 }) => (endedAt ?? closingAt) > time - LAPSE_SECONDS)
  );
}

function isInScript(model: Model, scheduler: Node): boolean {
  return (
    model.has("script") &&
    model.roster.nodes.some(({ role, process }) => role === "client" && process === scheduler.process)
  );
}

function signOf(model: Model, { closingAt, closeReason = "" }: Node): Facts["sign"] | "innocent" {
  // Where its clients are watched too, `client-disconnected` tells of a close.
  if (closingAt !== undefined)
    return !model.has("deaths") && classifyCloseReason(closeReason).kind === "signal" ? "closed" : "innocent";
  const outage = model.contact.outages.at(-1);
  if (outage?.cause === "refused") return "refused";
  if (outage?.sequel === "replaced" && outage.cause !== "closed") return "replaced";
  // It closed, or only our route to it was lost.
  return outage && outage.sequel !== "resumed" ? "innocent" : undefined;
}

function watch({ model, report }: Context<Facts>): Watcher {
  const deferred = new Deferred<Loss>(model);
  /** A script may end without closing its cluster, so these count only if a signal killed it. */
  const inScripts: Loss[] = [];

  const lost = ({ scheduler, time, unfinished, sign }: Loss, signal?: string) => {
    const certain = model.has("deaths");
    report(String(scheduler.id), {
      severity: certain ? "error" : "info",
      facts: {
        certain,
        sign,
        signal,
        unfinished: listTasks(model, unfinished),
        memory: scheduler.memory.at("process"),
      },
      start: time,
      moment: time - 0.001,
      keys: unfinished,
    });
  };

  return {
    vanished({ node, time }) {
      const scheduler = model.roster.node(node);
      if (scheduler.role !== "scheduler" || (model.stoppingAt ?? Infinity) < time) return;
      const sign = signOf(model, scheduler);
      if (sign === "innocent") return;
      const known = unfinishedOn(model, scheduler, time);
      const loss = { scheduler, time, sign, unfinished: known.length > 0 ? known : lastRequests(model) };
      if (loss.unfinished.length > 0) deferred.add(loss);
    },
    tick() {
      for (const loss of deferred.settled()) {
        if (clientsHadJustClosed(model, loss)) continue;
        if (isInScript(model, loss.scheduler)) inScripts.push(loss);
        else lost(loss);
      }
      const signal = signalOfScript(model);
      // Whatever was to record the script's end died with it.
      const wholeJobDied = model.end !== undefined && model.stoppingAt === undefined;
      if (signal || wholeJobDied) for (const loss of inScripts) lost(loss, signal);
    },
  };
}

const SIGNS = {
  closed: "closed on a signal",
  refused: "was not seen to close, but nothing listens at its port",
  replaced: "was not seen to close, but another one took its address",
  none: "could no longer be reached",
};

function describe({ certain, sign, signal, unfinished, memory }: Facts): Wording {
  const died = signal ? `and its script were killed by ${signal}` : "ended abruptly";
  return {
    message: sentences(
      text`The scheduler ${certain ? died : SIGNS[sign ?? "none"]}, with ${count(unfinished.count, "task")} unfinished: ${taskNames(unfinished)}.`,
      memory > 0 && `Its process was using ${formatBytes(memory)}.`,
    ),
    advice:
      "Dask cannot go on without its scheduler. Look for the kernel's out-of-memory killer, or a job scheduler's limit. A smaller graph takes less of its memory.",
  };
}

export const schedulerDied: Check<Facts> = {
  id: "scheduler-died",
  title: "The scheduler died with tasks unfinished",
  docs: {
    group: "nodes",
    finds:
      "A scheduler whose process ended without closing, with the tasks that it left unfinished and the memory that it was using.",
    ignores:
      "A scheduler with no task left to finish or whose last client has just closed, a script that exits without closing its cluster, and a lost route to an attached one.",
    remedy:
      "Look for the kernel's out-of-memory killer or a batch system's limit. A smaller graph takes less memory.",
    notes:
      "On an attached cluster it is a note, since a close can be missed there. It needs a signal that closed it, a shut port on a direct route, or another scheduler at the address: see [Attaching](attach.md#when-the-scheduler-cannot-be-heard).",
  },
  causes: ["time-limit"],
  detectors: [{ watch }],
  describe,
};
