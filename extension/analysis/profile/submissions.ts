/** Each graph that was submitted: when it was built, sent and unpacked, and which tasks came of it. */
import { least } from "d3-array";
import { getOrAdd } from "../../common/maps.ts";
import type { Node } from "../../model/cluster/nodes.ts";
import type { Request } from "../../model/cluster/workload.ts";
import type { Model } from "../../model/model.ts";
import type { Source } from "../../protocol/findings.ts";
import type { Attempt } from "./attempts.ts";
import type { Clock } from "./clock.ts";
import { type Episodes, SKEW_SECONDS } from "./episodes.ts";

export interface Submission {
  /** The scheduler, where the client was not watched. */
  client: Node;
  source: Source | null;
  /** The method that the user called, such as "map" or "persist". Empty if it is not known. */
  call: string;
  bytes: number;
  keys: number[];
  /** The client began to build it, then had pickled it; the scheduler got it, then had made its tasks. */
  began: number;
  sent: number;
  received: number;
  made: number;
  /** The same client's. */
  previous: Submission | undefined;
  attempts: Attempt[];
  /** The results that the client got between the previous one and this. It is taken to have waited for them. */
  awaited: Attempt[];
}

const nameOf = ({ keys }: Request) => `${least(keys)} ${keys.length}`;

/** Each client's request with its scheduler's, and the requests that have no such twin. */
function paired(requests: Request[]): [Request, Request?][] {
  const inOrder = requests.filter(({ keys }) => keys.length > 0).sort((a, b) => a.time - b.time);
  const heard = new Map<string, Request[]>();
  for (const request of inOrder)
    if (request.node.role === "scheduler") getOrAdd(heard, nameOf(request), () => []).push(request);
  const pairs = inOrder
    .filter(({ node }) => node.role !== "scheduler")
    .map((request): [Request, Request?] => [
      request,
      request.node.servesTasks ? undefined : heard.get(nameOf(request))?.shift(),
    ]);
  const unheard = [...heard.values()].flat().map((request): [Request] => [request]);
  return [...pairs, ...unheard].sort(([a], [b]) => a.time - b.time);
}

/** A graph names only its outputs, so the new tasks upstream of those are its own too. */
function claimTasks({ tasks }: Model, episodes: Episodes, submissions: Submission[]): void {
  for (const submission of submissions.toReversed())
    for (const key of submission.keys)
      for (const episode of episodes.all(key))
        if (episode.created >= submission.received - SKEW_SECONDS) episode.submission ??= submission;
  for (const submission of submissions) {
    const pending = submission.keys.flatMap((key) => {
      const first = [...episodes.all(key)].findLast((episode) => episode.submission === submission);
      return first ? { key, created: first.created } : [];
    });
    for (let task = pending.pop(); task; task = pending.pop()) {
      submission.made = Math.max(submission.made, task.created);
      for (const key of tasks.declarationAt(task.key, task.created + SKEW_SECONDS).dependencies)
        for (const episode of episodes.all(key)) {
          const isNew = !episode.submission && episode.created >= submission.received - SKEW_SECONDS;
          // An earlier one that is still to be claimed belongs to this graph, and a later one to another.
          if (!isNew || (episode.previous?.created ?? Number.NEGATIVE_INFINITY) >= submission.received)
            continue;
          episode.submission = submission;
          pending.push({ key, created: episode.created });
        }
    }
  }
}

/** In the order in which they were begun. */
export function submissionsOf(model: Model, clock: Clock, episodes: Episodes): Submission[] {
  const lastOfClient = new Map<Node, Submission>();
  const submissions = paired(model.workload.requests).map(([{ time, node, keys, source, graph }, heard]) => {
    const [called, previous] = [clock.of(time), lastOfClient.get(node)];
    const earliest = Math.min(called, previous?.sent ?? clock.of(node.about?.time ?? time));
    const sent = Math.max(called + (graph?.packing ?? 0), previous?.sent ?? called);
    const received = heard ? clock.of(heard.time) : called;
    const submission: Submission = {
      client: node,
      source,
      call: graph?.call ?? "",
      bytes: graph?.bytes ?? 0,
      keys,
      began: Math.max(earliest, called - (graph?.building ?? 0)),
      sent,
      received,
      made: Math.max(sent, received),
      previous,
      attempts: [],
      awaited: [],
    };
    lastOfClient.set(node, submission);
    return submission;
  });
  claimTasks(model, episodes, submissions);
  return submissions;
}
