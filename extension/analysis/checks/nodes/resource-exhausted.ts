import { getOrAdd } from "../../../common/maps.ts";
import type { Node } from "../../../model/cluster/nodes.ts";
import type { Model } from "../../../model/model.ts";
import type { EventOf } from "../../../protocol/events.ts";
import type { NodeName, Place, TaskList } from "../../../protocol/facts.ts";
import type { Source } from "../../../protocol/findings.ts";
import type { Text } from "../../../protocol/text.ts";
import { capital, clip, count, formatBytes, formatNumber } from "../../../words/format.ts";
import { atSource, inPlace, nodeName, taskNames } from "../../../words/phrases.ts";
import { quote, sentences, text } from "../../../words/text.ts";
import type { Check, Context, Draft, Watcher, Wording } from "../../engine/check.ts";
import {
  type Consumer,
  Consumption,
  largestResults,
  type Resource,
  resourceIn,
} from "../../facts/consumption.ts";
import { listTasks, nameOf, placeOf, usersFrame } from "../../facts/names.ts";

type Blame =
  /** Its runs were measured to leave descriptors or threads behind, or to write to disk. */
  | { on: "tasks"; prefix: string; amount: number }
  /** Its results are what the worker has to spill. */
  | { on: "results"; prefix: string; amount: number; spilled: number }
  | { on: "comms"; amount: number };

interface Facts {
  resource: Resource;
  node: NodeName;
  otherNodes: number;
  /** Of descriptors, or 0 if it is not known. */
  limit: number;
  mostly: string;
  blame: Blame | undefined;
  /** Where the blamed tasks, or else the first to fail, met the limit. */
  place: Place | undefined;
  submitted: Source | null;
  failed: TaskList;
  spillFailed: boolean;
  error: string | undefined;
}

/** A process has descriptors again once it is down to this share of its limit. */
const RECOVERED_SHARE = 0.9;

/** All that is known of one resource running out, on any node. */
interface Shortage {
  start: number;
  /** When it was last seen on each node. The first is the node that the finding is about. */
  nodes: Map<Node, number>;
  failed: Set<number>;
  /** The first failure of each prefix. */
  faults: Map<number, EventOf<"fault">>;
  error: string | undefined;
  /** Whether Dask itself was hit, and not only tasks. */
  hitDask: boolean;
  spillFailed: boolean;
  /** It is kept, since a worker forgets its results when it closes. */
  results: Consumer | undefined;
}

function blameOf(model: Model, resource: Resource, shortage: Shortage, node: Node, consumption: Consumption) {
  const { peak } = consumption;
  if (resource === "descriptors" && peak && 2 * peak.comms > peak.limit && peak.limit > 0)
    return { key: 0, blame: { on: "comms", amount: peak.comms } satisfies Blame };
  const consumer = consumption.consumerOf(resource, new Set(shortage.faults.keys()));
  const spilled = resource === "disk" ? node.memory.at("spilled", shortage.nodes.get(node)) : 0;
  const named = ({ key, amount }: Consumer) => ({ prefix: model.tasks.prefixOf(key), amount });
  if (consumer && consumer.amount > spilled)
    return { key: consumer.key, blame: { on: "tasks", ...named(consumer) } satisfies Blame };
  if (!shortage.spillFailed && spilled === 0) return undefined;
  if (!node.leaving()) shortage.results = largestResults(model, node) ?? shortage.results;
  const { results } = shortage;
  return (
    results && { key: results.key, blame: { on: "results", ...named(results), spilled } satisfies Blame }
  );
}

function draftOf(
  model: Model,
  resource: Resource,
  shortage: Shortage,
  consumptionOf: (node: Node) => Consumption,
): Draft<Facts> {
  const { nodes, failed, faults, hitDask, spillFailed, start } = shortage;
  const [node = model.roster.node(0)] = nodes.keys();
  const consumption = consumptionOf(node);
  const { key = 0, blame } = blameOf(model, resource, shortage, node, consumption) ?? {};
  const [firstFault] = faults.values();
  // The line of another prefix's failure is only where the shortage was noticed.
  const fault = key ? faults.get(model.tasks.prefixId(key)) : firstFault;
  const place = placeOf(usersFrame(fault?.frames ?? []));
  const first = fault ? model.keyId(fault.key ?? "") : key;
  const lasting = [...failed].some((each) => model.fates.of(each, model.now) !== "finished");
  return {
    severity: lasting ? "error" : hitDask ? "warning" : "info",
    facts: {
      resource,
      node: nameOf(node),
      otherNodes: nodes.size - 1,
      limit: consumption.peak?.limit ?? 0,
      mostly: consumption.peak?.mostly ?? "",
      blame,
      place,
      submitted: model.tasks.sourceOf(first),
      failed: listTasks(model, failed),
      spillFailed,
      error: shortage.error,
    },
    start,
    keys: new Set(first ? [first, ...failed] : failed),
    workers: [...nodes.keys()].map(({ incarnation }) => incarnation),
    source: place && !place.file.startsWith("<") ? { file: place.file, line: place.line } : undefined,
    stack: fault?.frames,
  };
}

function watch({ model, lasted, report }: Context<Facts>): Watcher {
  const consumptions = new Map<Node, Consumption>();
  const consumptionOf = (node: Node) => getOrAdd(consumptions, node, () => new Consumption(model));
  const shortages = new Map<Resource, Shortage>();
  const changed = new Set<Resource>();
  /** Since when each node has had no descriptor left. */
  const full = new Map<Node, number>();

  const note = (resource: Resource, node: Node, time: number, error?: string) => {
    const shortage = getOrAdd(
      shortages,
      resource,
      (): Shortage => ({
        start: time,
        nodes: new Map(),
        failed: new Set(),
        faults: new Map(),
        error,
        hitDask: false,
        spillFailed: false,
        results: undefined,
      }),
    );
    shortage.start = Math.min(shortage.start, time);
    shortage.error ??= error;
    shortage.nodes.set(node, time);
    changed.add(resource);
    return shortage;
  };

  const lastsOn = (resource: Resource, { spillFailed }: Shortage, node: Node, seen: number) => {
    if (node.endedAt !== undefined) return false;
    const { usage } = consumptionOf(node);
    if (resource === "descriptors" && usage?.limit && usage.descriptors > usage.limit * RECOVERED_SHARE)
      return true;
    // Dask logs a failed spill only once a minute, so it is taken to fail until one succeeds.
    if (spillFailed && node.memory.at("spilled") <= node.memory.at("spilled", seen)) return true;
    return !lasted(seen);
  };

  const active = new Set<Resource>();
  return {
    usage(event) {
      const node = model.roster.node(event.node);
      consumptionOf(node).sampled(event);
      if (event.limit > 0 && event.descriptors >= event.limit) full.set(node, full.get(node) ?? event.time);
      else full.delete(node);
      if (active.has("descriptors")) changed.add("descriptors");
    },
    used: (event) => consumptionOf(model.roster.node(event.node)).used(event),
    fault(event) {
      const errors = [event, ...(event.causes ?? [])];
      const { error, frames } = errors.findLast((each) => resourceIn(each.error.message)) ?? event;
      const { message } = error;
      const resource = resourceIn(message);
      if (!resource) return;
      const shortage = note(resource, model.roster.node(event.node), event.time, message);
      if (event.kind !== "task-error") shortage.hitDask = true;
      else {
        const key = model.keyId(event.key ?? "");
        shortage.failed.add(key);
        getOrAdd(shortage.faults, model.tasks.prefixId(key), () => ({ ...event, frames }));
      }
    },
    log({ node, time, text: logged }) {
      const resource = resourceIn(logged);
      // A task's failure is logged too, and is known better from its fault.
      if (!resource || (/^Compute Failed/.test(logged) && model.has("runs"))) return;
      const shortage = note(resource, model.roster.node(node), time, logged.split("\n").find(resourceIn));
      shortage.hitDask = true;
      shortage.spillFailed ||= resource === "disk" && logged.startsWith("Spill to disk failed");
    },
    transition({ key, to }) {
      if (shortages.size === 0 || to !== "memory") return;
      for (const [resource, { failed }] of shortages) if (failed.has(model.keyId(key))) changed.add(resource);
    },
    tick() {
      for (const [node, since] of full) {
        if (!lasted(since)) continue;
        full.delete(node);
        if (!node.leaving()) note("descriptors", node, since).hitDask = true;
      }
      for (const [resource, shortage] of shortages) {
        const lasts = [...shortage.nodes].some(([node, seen]) => lastsOn(resource, shortage, node, seen));
        if (!changed.delete(resource) && lasts === active.has(resource)) continue;
        if (lasts) active.add(resource);
        else active.delete(resource);
        report(resource, draftOf(model, resource, shortage, consumptionOf), lasts ? null : model.now);
      }
    },
  };
}

function shortageText({ resource, node, otherNodes, limit, mostly }: Facts): Text {
  const who = `${node.role === "worker" ? node.label : capital(nodeName(node))}${otherNodes > 0 ? ` and ${count(otherNodes, "other node")}` : ""}`;
  if (resource === "disk") return text`${who} ran out of disk space.`;
  if (resource === "threads") return text`${who} could not start another thread.`;
  const kind = mostly.includes("/") ? text`files in ${quote(mostly)}` : mostly;
  return text`${who} ran out of file descriptors${limit ? `, at the limit of ${formatNumber(limit)}` : ""}${mostly ? text`; most are ${kind}` : ""}.`;
}

function blameText({ resource, blame, place }: Facts): Text | string {
  if (!blame) return "";
  if (blame.on === "comms") return `Dask's own connections take ${formatNumber(blame.amount)}.`;
  const [prefix, { amount }] = [quote(blame.prefix), blame];
  if (blame.on === "results")
    return text`It has ${formatBytes(amount)} of ${prefix} results, and had spilled ${blame.spilled > 0 ? formatBytes(blame.spilled) : "nothing"}.`;
  const did = {
    descriptors: `left at least ${formatNumber(amount)} open`,
    threads: `left at least ${formatNumber(amount)} running`,
    disk: `wrote at least ${formatBytes(amount)}`,
  };
  return text`${prefix} tasks ${did[resource]}${inPlace(place)}.`;
}

function adviceOn({ resource, blame, place, submitted, spillFailed }: Facts): string {
  const where = place ? atSource(place) : submitted ? `, in the tasks submitted${atSource(submitted)}` : "";
  if (blame?.on === "comms")
    return "A cluster of this size needs more descriptors: raise ulimit -n where its processes start.";
  if (resource === "descriptors")
    return `Close each file or connection that is opened${where}: use a with block, and bound any cache of them. If that many must be open at once, raise ulimit -n.`;
  if (resource === "threads")
    return `Join the threads, or shut down the pools, that are started${where}. If that many must run at once, raise ulimit -u or the container's limit on processes.`;
  if (blame?.on === "results" || (spillFailed && !blame))
    return `Free that disk, or point the workers' --local-directory (Dask's temporary-directory) at a larger one. Or keep fewer of the results submitted${atSource(submitted)} at once.`;
  return `Free that disk, or write to a larger one${where}. Delete temporary files as each task ends.`;
}

function describe(facts: Facts): Wording {
  const { failed, spillFailed, blame, place, error } = facts;
  return {
    message: sentences(
      shortageText(facts),
      blameText(facts),
      spillFailed && "Spilling fails, so results stay in memory.",
      failed.count > 0 && text`${taskNames(failed)} failed for it${blame ? "" : inPlace(place)}.`,
    ),
    advice: adviceOn(facts),
    evidence: error ? [`The first error: ${clip(error, 300)}`] : [],
  };
}

export const resourceExhausted: Check<Facts> = {
  id: "resource-exhausted",
  title: "A process ran out of descriptors, disk or threads",
  docs: {
    group: "nodes",
    finds:
      "A process that has no file descriptor left, whose disk is full, or that cannot start a thread. It names the task prefix that used them up, and the line at which those tasks met the limit.",
    ignores: "Tasks that open many files and close them again.",
    remedy:
      "Close what the tasks open, or raise `ulimit -n`. For spilling, point `--local-directory` at a larger disk.",
    notes:
      "It is a note if only tasks were hit, and their retries succeeded. Only some runs are measured, so the amounts are lower bounds. Descriptors are not counted on Windows, and written bytes only on Linux.",
  },
  detectors: [{ watch }],
  describe,
};
