import { getOrAdd } from "../../../common/maps.ts";
import type { Incarnation } from "../../../model/cluster/nodes.ts";
import type { EventOf } from "../../../protocol/events.ts";
import type { Place, Raised, TaskList } from "../../../protocol/facts.ts";
import type { Text } from "../../../protocol/text.ts";
import { errorText, formatDuration, formatList, forSentence } from "../../../words/format.ts";
import { knownError } from "../../../words/known-errors.ts";
import { agree, inPlace, PICKLING_REMEDY, taskNames, workerName } from "../../../words/phrases.ts";
import { sentences, text } from "../../../words/text.ts";
import type { Check, Context, Draft, Watcher, Wording } from "../../engine/check.ts";
import { hasSettled } from "../../facts/deferred.ts";
import { listTasks, placeOf, usersFrame } from "../../facts/names.ts";
import { isEchoOfUnpickling } from "../../facts/repeats.ts";

type Gather = EventOf<"gather">;
type Kind = "unreachable" | "refused" | "unpicklable" | "unreadable";

interface Facts {
  kind: Kind;
  results: TaskList;
  /** The client asked the worker itself, and not through the scheduler. */
  direct: boolean;
  addresses: string[];
  worker: string | undefined;
  /** Undefined for a connection that has not been answered, and has raised nothing yet. */
  error: Raised | undefined;
  /** The class of a result that cannot be pickled. */
  of: string | undefined;
  place: Place | undefined;
  /** How long the results took, if they did arrive in the end. */
  arrivedAfter: number | undefined;
}

/** One node's attempts to reach one worker. */
interface Route {
  first: Gather;
  heard: number;
  failure: Gather | undefined;
  /** What came through the scheduler instead. */
  arrivals: Gather[];
  keys: Set<string>;
}

/** What makes one finding. */
interface Trouble {
  kind: Kind;
  events: [Gather, ...Gather[]];
  keys: Set<string>;
  /** Those that have not arrived since. */
  missing: Set<string>;
  arrivedAt: number | undefined;
}

/** A worker that was heard this long after a connection to it began had not died before it. */
const ALIVE_SECONDS = 1;

function watch({ model, lasted, responsive, report }: Context<Facts>): Watcher {
  const { roster } = model;
  const routes = new Map<string, Route>();
  const troubles = new Map<string, Trouble>();
  const changed = new Set<string>();

  const isDirect = ({ node, address }: Gather) => roster.node(node).role === "client" && address !== "";

  /**
   * If the scheduler cannot reach a worker either, the client's own route is not the fault.
   * On one route the first error counts, since the last is often only that the worker has left.
   */
  const saysMore = (event: Gather, earlier: Gather) =>
    isDirect(event) === isDirect(earlier) ? !earlier.error : isDirect(earlier);

  const add = (subject: string, kind: Kind, event: Gather, keys: Iterable<string>) => {
    const trouble = getOrAdd(
      troubles,
      subject,
      (): Trouble => ({ kind, events: [event], keys: new Set(), missing: new Set(), arrivedAt: undefined }),
    );
    const known = trouble.events.findIndex(({ address }) => address === event.address);
    const earlier = trouble.events[known];
    if (!earlier) trouble.events.push(event);
    else if (saysMore(event, earlier)) trouble.events[known] = { ...event, time: earlier.time };
    for (const key of keys) for (const set of [trouble.keys, trouble.missing]) set.add(key);
    changed.add(subject);
  };

  const arrived = (event: Gather) => {
    const { node, keys, time } = event;
    for (const [name, route] of routes) {
      if (route.first.node !== node) continue;
      // A client whose own route fails asks the scheduler at once, before the failure has been judged.
      if (route.failure && event.address === "") route.arrivals.push(event);
      else for (const key of keys) route.keys.delete(key);
      if (route.keys.size === 0) routes.delete(name);
    }
    for (const [subject, trouble] of troubles) {
      // That the scheduler has a result does not show that the client has.
      if (!trouble.events.some((each) => each.node === node)) continue;
      for (const key of keys) if (trouble.missing.delete(key)) changed.add(subject);
      if (changed.has(subject)) trouble.arrivedAt = time;
    }
  };

  /** Whether the worker went on running. If it died or its loop was blocked, that is why it did not answer. */
  const wasUp = (worker: Incarnation, since: number) => {
    const { node, heartbeats, left, end } = worker;
    // Old releases remove a worker that they cannot gather from.
    if (left?.stimulus.startsWith("gather")) return !node?.vanished || !((node.endedAt ?? 0) < left.time);
    if (node && end === undefined) return responsive(node);
    return heartbeats.length > 0 && heartbeats.get(heartbeats.length - 1) > since + ALIVE_SECONDS;
  };

  const judgeRoutes = () => {
    for (const [name, { first, heard, failure, arrivals, keys }] of routes) {
      const [fetcher, worker] = [roster.node(first.node), roster.at(first.address, first.time)];
      const due = failure ? hasSettled(model, heard) : lasted(first.time) && responsive(fetcher);
      if (!due) continue;
      const up = worker !== undefined && wasUp(worker, first.time);
      if (up) add("unreachable", "unreachable", { ...(failure ?? first), time: first.time }, keys);
      if (up || worker?.end !== undefined) routes.delete(name);
      if (up) for (const event of arrivals) arrived(event);
    }
  };

  const draftOf = ({ kind, events, keys, missing, arrivedAt }: Trouble): Draft<Facts> => {
    const [first] = events;
    const lost = missing.size > 0;
    const ids = [...(lost ? missing : keys)].map((key) => model.keyId(key));
    const addresses = events.flatMap(({ address }) => address || []);
    const workers = addresses.map((address) => roster.at(address, first.time) ?? roster.at(address));
    const direct = events.every(isDirect);
    return {
      severity: lost ? "error" : direct ? "warning" : "info",
      facts: {
        kind,
        results: listTasks(model, ids),
        direct,
        addresses,
        worker: workers[0]?.label,
        error: first.unpicklable ?? first.error,
        of: first.unpicklable?.of,
        place: placeOf(usersFrame(first.frames)),
        arrivedAfter: lost ? undefined : model.elapsed(first.time, arrivedAt),
      },
      start: first.time,
      keys: ids,
      workers,
      stack: first.frames,
      makesWork: !lost ? undefined : kind === "unreachable" || kind === "refused" ? "unfinished" : "failed",
    };
  };

  return {
    gather(event) {
      const { node, stage, address, keys, time } = event;
      const name = `${node} ${address}`;
      if (stage === "arrived") arrived(event);
      else if (stage === "connected") {
        if (!routes.get(name)?.failure) routes.delete(name);
      } else if (roster.node(node).leaving(time) || (event.error && isEchoOfUnpickling(event.error))) return;
      else if (stage === "connecting" || stage === "unreachable") {
        const route = getOrAdd(
          routes,
          name,
          (): Route => ({
            first: event,
            heard: model.now,
            failure: undefined,
            arrivals: [],
            keys: new Set(),
          }),
        );
        if (stage === "unreachable" && !route.failure) [route.failure, route.heard] = [event, model.now];
        for (const key of keys) route.keys.add(key);
      } else add(`${stage} ${(event.unpicklable ?? event.error)?.type}`, stage, event, keys);
    },
    tick() {
      judgeRoutes();
      for (const [subject, trouble] of troubles) {
        if (!changed.delete(subject)) continue;
        report(subject, draftOf(trouble), trouble.missing.size > 0 ? null : trouble.arrivedAt);
      }
    },
  };
}

function obstacleText({
  kind,
  direct,
  addresses,
  worker,
  error,
  of,
  place,
  results,
  arrivedAfter,
}: Facts): Text {
  const [fetcher, them] = [direct ? "the client" : "the scheduler", agree(results, "it", "them")];
  const cannot = arrivedAfter === undefined ? "cannot" : "could not";
  const cause = error ? forSentence(errorText(error)) : "the connection gets no answer";
  switch (kind) {
    case "unreachable": {
      const who =
        addresses.length === 1 && worker && worker !== addresses[0]
          ? `${worker} at `
          : `the ${agree(addresses.length, "worker", "workers")} at `;
      return text`${fetcher} ${cannot} reach ${who}${formatList(addresses)}${error || arrivedAfter === undefined ? ` (${cause})` : ""}`;
    }
    case "refused":
      return text`${workerName(worker)} failed to send ${them}: ${cause}`;
    case "unpicklable":
      return text`${workerName(worker)} ${cannot} pickle the ${of ?? "object"} in ${them}: ${cause}`;
    case "unreadable":
      return text`the client ${cannot} unpickle ${them}: ${cause}${inPlace(place)}`;
  }
}

function adviceOn({ kind, direct }: Facts): string {
  if (kind === "unpicklable") return PICKLING_REMEDY;
  if (kind === "unreadable")
    return "Give the client the same packages and files as the workers, or return plain data.";
  if (kind === "refused")
    return "Look in that worker's log for the whole error, and at its disk if the result was spilled.";
  return direct
    ? "Gather through the scheduler, with direct=False and no direct_to_workers, or open the workers' ports to the client."
    : "A worker must be reachable at the address that it advertises, and not only reach the scheduler. Check its --contact-address, --host or --interface, and any firewall, NAT or unpublished container port.";
}

function describe(facts: Facts): Wording {
  const { results, arrivedAfter } = facts;
  const names = taskNames(results);
  return {
    message: sentences(
      arrivedAfter === undefined
        ? text`${names} ${agree(results, "has", "have")} finished, but cannot get to the client: ${obstacleText(facts)}.`
        : text`${names} took ${formatDuration(arrivedAfter)} to get to the client: ${obstacleText(facts)}.`,
    ),
    advice: knownError(facts.error)?.advice ?? adviceOn(facts),
  };
}

export const gatherFailed: Check<Facts> = {
  id: "gather-failed",
  title: "A finished result cannot reach the client",
  docs: {
    group: "tasks",
    finds:
      "A result that is on a running worker and cannot be gathered: the address that the scheduler or the client cannot reach, or the error with which the worker failed to pickle it or the client to unpickle it.",
    ignores: "A worker that has died or whose event loop is blocked, and a slow transfer.",
    remedy:
      "Have each worker advertise an address at which it can be reached, and return results that can be pickled.",
    notes:
      "If the result arrives in the end, this is a note, or a warning if the client's direct route failed. On an attached cluster, only the scheduler's side is seen.",
  },
  causes: ["version-mismatch", "resource-exhausted"],
  detectors: [{ watch }],
  describe,
};
