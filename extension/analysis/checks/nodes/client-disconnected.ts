import { PENDING } from "../../../model/cluster/fates.ts";
import type { Node } from "../../../model/cluster/nodes.ts";
import type { Model } from "../../../model/model.ts";
import { isTasksClient } from "../../../protocol/clients.ts";
import type { TaskList } from "../../../protocol/facts.ts";
import { agree, taskNames } from "../../../words/phrases.ts";
import { sentences, text } from "../../../words/text.ts";
import type { Check, Context, Draft, Watcher, Wording } from "../../engine/check.ts";
import { Deferred } from "../../facts/deferred.ts";
import { listTasks } from "../../facts/names.ts";
import { clientOf } from "../../facts/repeats.ts";
import { deathInDask, isCancellation } from "../../facts/script-deaths.ts";

interface Facts {
  /** What became of the scheduler. If it went on running, the connection was cut between the two. */
  how: "running" | "raised" | "idle" | "closed" | "died" | "unseen";
  pending: TaskList;
  finished: TaskList;
  fatal: boolean;
}

interface Loss {
  time: number;
  /** The client's id. */
  id: string;
  scheduler?: Node | undefined;
  /** Whether the scheduler closed the stream itself, at an error in reading or handling a message. */
  raised?: boolean;
  /** Undefined if only the scheduler shows the loss. */
  client?: Node;
  pending: number[];
  finished: number[];
}

/** A scheduler that is killed is known to be gone this long after its clients notice. */
const NOTICED_SECONDS = 2;
const IDLE = "idle-timeout-exceeded";

/** A client may know its scheduler by a proxy's address. */
function schedulerOf({ roster }: Model, client: Node, time: number): Node | undefined {
  const started = roster.schedulers.filter(({ about }) => (about?.time ?? 0) <= time);
  const named = started.findLast(({ about }) => about?.address === client.about?.scheduler);
  return named ?? (started.length === 1 ? started[0] : undefined);
}

function fateOf({ scheduler, time, raised }: Loss): Facts["how"] {
  if (raised) return "raised";
  if (!scheduler) return "unseen";
  if (scheduler.closingAt !== undefined && scheduler.closingAt <= time)
    return scheduler.closeReason === IDLE ? "idle" : "closed";
  return scheduler.vanished && scheduler.leaving(time + NOTICED_SECONDS) ? "died" : "running";
}

/** Whether the script died of a future that was cancelled then, or of a client that never connected again. */
function killedScript(model: Model, loss: Loss): boolean {
  const death = deathInDask(model);
  if (!death || model.roster.node(death.node).process !== loss.client?.process) return false;
  const key = death.key === undefined ? 0 : model.keyId(death.key);
  if (isCancellation(death.error) && [...loss.pending, ...loss.finished].includes(key)) return true;
  const cameBack = loss.client?.statuses.some(({ time, status }) => time > loss.time && status === "running");
  return !["running", "raised"].includes(fateOf(loss)) && !cameBack && !model.fates.anyFailed;
}

function draftOf(model: Model, loss: Loss): Draft<Facts> | undefined {
  const { time, pending, finished, client, scheduler } = loss;
  const [how, fatal] = [fateOf(loss), killedScript(model, loss)];
  // A script may close its own cluster before its client, and `scheduler-died` tells of a death.
  const ownDoing =
    how === "closed" &&
    (scheduler?.process === client?.process || scheduler?.closeReason === "cluster-close");
  const stopped = (model.stoppingAt ?? Number.POSITIVE_INFINITY) <= time;
  const nothingLost = pending.length === 0 && (finished.length === 0 || how === "closed");
  if (stopped || (!fatal && (ownDoing || how === "died" || nothingLost))) return undefined;
  const undone = pending.some((key) => model.fates.of(key, model.now) !== "finished");
  return {
    severity: fatal ? "error" : undone ? "warning" : "info",
    facts: { how, pending: listTasks(model, pending), finished: listTasks(model, finished), fatal },
    start: time,
    keys: [...pending, ...finished],
    clients: [loss.id],
    makesWork: fatal ? "failed" : undefined,
  };
}

/** A loss is judged again at the end, since the script may have died of it or made it good. */
function judge({ model, report }: Context<Facts>, deferred: Deferred<Loss>): Watcher {
  const losses: Loss[] = [];
  const errors: { id: string; time: number }[] = [];
  /** The scheduler's side, which may have been heard after the client's. */
  const completed = (loss: Loss): Loss => ({
    ...loss,
    scheduler: loss.client ? schedulerOf(model, loss.client, loss.time) : loss.scheduler,
    raised: errors.some(({ id, time }) => id === loss.id && Math.abs(time - loss.time) <= NOTICED_SECONDS),
  });
  return {
    fault(event) {
      const id = clientOf(event);
      if (id && (event.closes || event.kind === "unreadable")) errors.push({ id, time: event.time });
    },
    tick() {
      const from = model.end ? 0 : losses.length;
      losses.push(...deferred.settled().map(completed));
      for (const [index, loss] of losses.entries()) {
        const draft = index >= from && draftOf(model, loss);
        if (draft) report(String(index), draft, draft.facts.fatal ? model.now : loss.time);
      }
    },
  };
}

function fromClients(context: Context<Facts>): Watcher {
  const { model } = context;
  const deferred = new Deferred<Loss>(model);
  const idsOf = (keys: string[]) => keys.map((key) => model.keyId(key));
  return {
    disconnected({ node, time, pending, finished }) {
      const client = model.roster.node(node);
      if (client.servesTasks) return;
      const id = client.about?.name ?? "";
      deferred.add({ time, id, client, pending: idsOf(pending), finished: idsOf(finished) });
    },
    ...judge(context, deferred),
  };
}

/** For clients that are not watched. One that registers again under its old id had not meant to leave. */
function fromSchedulers(context: Context<Facts>): Watcher {
  const { model } = context;
  const deferred = new Deferred<Loss>(model);
  const isWatched = (id: string) => model.roster.nodes.some(({ about }) => about?.name === id);
  const removed = new Map<string, Loss>();
  let latest: Loss | undefined;
  return {
    topic({ node, time, message }) {
      const { action, client } = (message ?? {}) as { action?: unknown; client?: unknown };
      if (typeof client !== "string" || isTasksClient(client)) return;
      const earlier = removed.get(client);
      if (action === "add-client" && earlier) deferred.add(earlier);
      if (action !== "remove-client") return;
      const scheduler = model.roster.node(node);
      latest = isWatched(client) ? undefined : { time, id: client, scheduler, pending: [], finished: [] };
      if (latest && scheduler.closeReason === IDLE) deferred.add(latest);
      else if (latest) removed.set(client, latest);
    },
    transition({ key, from, to, stimulus }) {
      if (!latest || to !== "released" || !stimulus.startsWith("remove-client")) return;
      const id = model.keyId(key);
      if (model.fates.askedAt(id) === undefined) return;
      const wasDone = !PENDING.has(from) || fateOf(latest) === "idle";
      (wasDone ? latest.finished : latest.pending).push(id);
    },
    ...judge(context, deferred),
  };
}

const CAUSES: Record<Facts["how"], [what: string, advice: string]> = {
  running: [
    "The client's connection was cut while its scheduler went on running.",
    "Look for a proxy, a load balancer or a firewall that drops quiet connections. Raise its idle timeout or shorten the client's heartbeat_interval, and submit the work again. Work that is passed to fire_and_forget() outlives a connection.",
  ],
  raised: [
    "The scheduler closed the client's connection, after an error with one of its messages.",
    "Mend that error, and submit the work again.",
  ],
  idle: [
    "The scheduler reached its idle timeout and closed, while a client was still connected.",
    "Raise --idle-timeout (distributed.scheduler.idle-timeout) above the longest time in which the client submits nothing, or fetch the results before that time.",
  ],
  closed: [
    "The scheduler was closed while a client was still connected.",
    "Keep the cluster open until the client has its results. If the script did not close it, look for a client that calls shutdown(), or a batch system's time limit.",
  ],
  died: [
    "The client lost its connection when the scheduler's process ended.",
    "Look for the kernel's out-of-memory killer, or a batch system's limit.",
  ],
  unseen: [
    "The client lost its connection to the scheduler.",
    "Look in the scheduler's log for why it closed. If it did not, look for a proxy or a firewall that drops quiet connections.",
  ],
};

function describe({ how, pending, finished, fatal }: Facts): Wording {
  const [what, advice] = CAUSES[how];
  return {
    message: sentences(
      what,
      pending.count > 0 && text`That cancelled ${taskNames(pending)}.`,
      finished.count > 0 &&
        text`The ${agree(finished, "result", "results")} of ${taskNames(finished)} went with it.`,
      fatal && "The script died of it.",
    ),
    advice,
  };
}

export const clientDisconnected: Check<Facts> = {
  id: "client-disconnected",
  title: "A client lost its scheduler, and with it its futures",
  docs: {
    group: "nodes",
    finds:
      "Futures that were cancelled because the client's connection ended. It tells a connection that was cut from a scheduler that failed on a message, reached its idle timeout or was closed by somebody else. It is an error if the script died of it, a warning if work is left undone, and otherwise a note.",
    ignores: "A client that has no futures, and a script that closes its own cluster before its client.",
    remedy: "Raise the idle timeout of the scheduler, or of whatever stands between it and the client.",
    notes: "Where the client is not watched, a cut shows only once the client has connected again.",
  },
  causes: ["time-limit", "scheduler-died", "handler-error", "unreadable-message", "loop-stalled"],
  detectors: [{ watch: fromClients }, { needs: ["pulses"], watch: fromSchedulers }],
  describe,
};
