import type { Node } from "../../../model/cluster/nodes.ts";
import type { Model } from "../../../model/model.ts";
import { taskAt } from "../../../model/snapshot.ts";
import type { EventOf } from "../../../protocol/events.ts";
import type { Place, Raised, TaskList } from "../../../protocol/facts.ts";
import { errorText } from "../../../words/format.ts";
import { knownError } from "../../../words/known-errors.ts";
import { agree, inPlace, PICKLING_REMEDY, taskNames, workerName } from "../../../words/phrases.ts";
import { sentences, text } from "../../../words/text.ts";
import type { Check, Context, Draft, Watcher, Wording } from "../../engine/check.ts";
import { hasSettled } from "../../facts/deferred.ts";
import { listTasks, placeOf, usersFrame } from "../../facts/names.ts";
import { isEchoOfUnpickling, type Repeat, Repeats } from "../../facts/repeats.ts";

interface Facts {
  worker: string | undefined;
  inputs: TaskList;
  peer: { address: string; label: string | undefined };
  /** Undefined for a connection that has not been answered, and has raised nothing yet. */
  error: Raised | undefined;
  network: boolean;
  unpickling: boolean;
  /** The class of the result, if it was the sender that failed to pickle it. `error` is then the sender's. */
  unpicklable: string | undefined;
  place: Place | undefined;
  /** The tasks that wait for the inputs on that worker. */
  stuck: TaskList;
}

/** Stands in for the exception of a connection that has raised none yet. */
const UNANSWERED = { type: "", message: "" };
const INPUTS_SAMPLED = 100;

/** The tasks that wait, on the workers concerned, for a key that did not arrive. */
function waitersOf({ history, tasks }: Model, { keys, workers }: Repeat): number[] {
  const waitersOn = (node: Node | undefined, key: number) =>
    node && history.stateOf(node.states.get(key)) !== "memory"
      ? tasks
          .dependentsOf(key)
          .filter((dependent) => history.stateOf(node.states.get(dependent)) === "waiting")
      : [];
  const sampled = keys.slice(0, INPUTS_SAMPLED);
  return [...new Set(sampled.flatMap((key) => workers.flatMap(({ node }) => waitersOn(node, key))))];
}

function draftOf(model: Model, { first, last, keys, workers }: Repeat, stuck: number[]): Draft<Facts> {
  const { address = "", frames, time } = first;
  return {
    severity: stuck.length > 0 ? "error" : "warning",
    facts: {
      worker: workers[0]?.label,
      inputs: listTasks(model, keys),
      peer: { address, label: model.roster.at(address, time)?.label },
      error: first.unpicklable ?? [first.error, last.error].find((error) => error !== UNANSWERED),
      network: first.network === true,
      unpickling: frames.some(({ name }) => /loads|deserialize/.test(name)),
      unpicklable: first.unpicklable?.of,
      place: placeOf(usersFrame(frames)),
      stuck: listTasks(model, stuck),
    },
    start: time,
    keys: [...keys, ...stuck],
    workers,
    source: model.tasks.sourceOf((first.unpicklable ? keys[0] : stuck[0]) ?? keys[0] ?? 0),
    stack: frames,
    storyUntil: model.now,
  };
}

/** The fault that a connection would give if it ever timed out. */
function unanswered(model: Model, node: Node, address: string, time: number): EventOf<"fault"> {
  const peer = model.roster.at(address);
  const keys = [...node.states.keys((row) => model.history.stateOf(row) === "flight")]
    .filter((key) => taskAt(model, key, model.now).onWorkers.get(node)?.peer === peer)
    .map((key) => model.keyText(key));
  const about = { address, keys, network: true, error: UNANSWERED, frames: [] };
  return { type: "fault", kind: "transfer", time, node: node.id, ...about };
}

function watch({ model, lasted, responsive, report }: Context<Facts>): Watcher {
  const { roster } = model;
  const repeats = new Repeats(model);
  const open = new Map<string, { group: Repeat; heard: number; draft?: Draft<Facts> }>();
  /** Since when each worker has been connecting to each peer. */
  const connecting = new Map<Node, Map<string, number>>();

  /** The subject of the last failure to fetch from each peer, other than in the network. */
  const lastFrom = new Map<string | undefined, string>();

  const failed = (event: EventOf<"fault">) => {
    const { network, address, error, unpicklable, frames } = event;
    const echoed = isEchoOfUnpickling(error) ? lastFrom.get(address) : undefined;
    const own = unpicklable ? `pickling ${unpicklable.of}` : `${error.type} ${frames[0]?.name ?? ""}`;
    const subject = network ? `network ${address}` : (echoed ?? own);
    if (!network) lastFrom.set(address, subject);
    const group = repeats.add(subject, event);
    if (!open.has(subject)) open.set(subject, { group, heard: model.now });
  };

  /** While both event loops run, connecting takes only a moment, however large the transfer is. */
  const lookAtConnections = () => {
    for (const [node, peers] of connecting) {
      for (const [address, time] of peers) {
        if (!lasted(time) || !responsive(node) || !responsive(roster.at(address)?.node)) continue;
        peers.delete(address);
        failed(unanswered(model, node, address, time));
      }
      if (peers.size === 0 || node.leaving()) connecting.delete(node);
    }
  };

  return {
    fault(event) {
      if (event.kind === "transfer" && !roster.node(event.node).excuses(event)) failed(event);
    },
    connecting({ node, peers, time }) {
      const before = connecting.get(roster.node(node));
      connecting.set(roster.node(node), new Map(peers.map((peer) => [peer, before?.get(peer) ?? time])));
    },
    tick() {
      lookAtConnections();
      for (const [subject, entry] of open) {
        const { first, last } = entry.group;
        const stuck = waitersOf(model, entry.group);
        // When a peer has died or retired, Dask finds the data elsewhere.
        const peerLeft = first.network && roster.at(first.address ?? "", last.time)?.end !== undefined;
        if (stuck.length > 0 && !peerLeft) {
          if (first.network && !lasted(first.time)) continue;
          entry.draft = draftOf(model, entry.group, stuck);
          report(subject, entry.draft, null);
          continue;
        }
        // Only the scheduler says which tasks need a key, and it may be heard after the worker.
        if (!entry.draft && !hasSettled(model, entry.heard)) continue;
        open.delete(subject);
        if (entry.draft) report(subject, entry.draft, model.now);
        else if (!first.network) report(subject, draftOf(model, entry.group, []), last.time);
      }
    },
  };
}

function adviceOn({ error, network, peer, unpicklable }: Facts): string {
  if (unpicklable) return PICKLING_REMEDY;
  if (!error)
    return "Workers must reach each other, not only the scheduler. Look for a firewall, and check their --interface or --contact-address.";
  if (!network)
    return "Return something that any process can pickle and unpickle, or run both tasks on one worker.";
  return `The scheduler still lists ${peer.label ?? "that worker"} as the holder. Check that the workers can reach each other, and look in its log for a result that it cannot pickle.`;
}

function describe(facts: Facts): Wording {
  const { worker, inputs, peer, error, unpickling, unpicklable, place, stuck } = facts;
  const cause = error ? errorText(error) : `connecting to ${peer.address} gets no answer`;
  return {
    message: sentences(
      unpicklable
        ? text`${peer.label ?? peer.address} cannot pickle the ${unpicklable} in ${taskNames(inputs)}, to send it to ${workerName(worker)}: ${cause}.`
        : text`${workerName(worker)} cannot ${unpickling ? "unpickle" : "fetch"} ${taskNames(inputs)} from ${peer.label ?? peer.address}: ${cause}${inPlace(place)}.`,
      knownError(error)?.cause,
      stuck.count > 0 &&
        text`${taskNames(stuck)} ${agree(stuck, "waits", "wait")} for it there, and will neither run nor fail.`,
    ),
    advice: knownError(error)?.advice ?? adviceOn(facts),
  };
}

export const transferFailed: Check<Facts> = {
  id: "transfer-failed",
  title: "A dependency cannot be fetched or unpickled",
  docs: {
    group: "tasks",
    finds:
      "An input that a worker cannot fetch or unpickle, or that its sender cannot pickle, with the exception, and a peer that is running but does not answer a connection.",
    ignores: "A fetch from a peer that has left, and a slow transfer.",
    remedy:
      "Return results that every process can unpickle, and make sure that the workers can reach each other.",
  },
  causes: ["resource-exhausted", "version-mismatch"],
  detectors: [{ watch }],
  describe,
};
