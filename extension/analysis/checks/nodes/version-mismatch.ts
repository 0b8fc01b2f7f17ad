import { getOrAdd } from "../../../common/maps.ts";
import { endingOf, shuttingDown } from "../../../model/cluster/endings.ts";
import type { Incarnation, Node } from "../../../model/cluster/nodes.ts";
import type { EventOf, Frame } from "../../../protocol/events.ts";
import type { PackageVersions, TaskList, VersionHarm } from "../../../protocol/facts.ts";
import { formatList } from "../../../words/format.ts";
import { taskNames } from "../../../words/phrases.ts";
import { sentences, text } from "../../../words/text.ts";
import { harmText, packageName, packageText } from "../../../words/versions.ts";
import type { Check, Context, Draft, Watcher, Wording } from "../../engine/check.ts";
import { Deferred } from "../../facts/deferred.ts";
import { type Departure, watchDepartures } from "../../facts/departures.ts";
import { listTasks } from "../../facts/names.ts";
import { Vacancies } from "../../facts/vacancies.ts";
import {
  type Difference,
  differencesAmong,
  type Peer,
  type Symptom,
  speaksDifferently,
  suspectsOf,
} from "../../facts/versions.ts";

interface Facts {
  packages: PackageVersions[];
  harm: VersionHarm | undefined;
  tasks: TaskList;
}

/** What is known of one scheduler and its peers. */
interface Cluster {
  peers: Peer[];
  /** Undefined until it is worked out again. */
  differences: Difference[] | undefined;
  harm: VersionHarm | undefined;
  stack: Frame[];
  suspects: Set<string>;
  keys: Set<number>;
  workers: Set<Incarnation>;
  changed: boolean;
  /** Whether a scheduler had had a task when this was last judged. Without one, only this finding shows that the work failed. */
  anyTask?: boolean;
}

const PACKAGES_NAMED = 5;
const CRASHES = new Set(["SIGSEGV", "SIGILL", "SIGBUS", "SIGABRT"]);
const WORKERS_NAMED = 4;
const DURING: Partial<Record<EventOf<"fault">["kind"], Symptom["during"]>> = {
  unreadable: "unpickling",
  transfer: "unpickling",
  handler: "handling",
  "failed-hard": "handling",
  "task-error": "task",
};

function watch({ model, lasted, report }: Context<Facts>): Watcher {
  const { roster } = model;
  const clusters = new Map<Node | undefined, Cluster>();
  const symptoms = new Deferred<Symptom & { node: Node; keys: string[]; address?: string }>(model);
  const registering = new Deferred<{ scheduler: Node; peer: Peer }>(model);
  /** The workers that have finished a task, and so can talk to their scheduler. */
  const proven = new Set<Incarnation | undefined>();
  /** The tasks that each worker had when it left, which may be heard before the error that made it leave. */
  const leftWith = new Map<Incarnation | undefined, number[]>();

  const differencesIn = (cluster: Cluster) => (cluster.differences ??= differencesAmong(cluster.peers));
  const schedulerOf = (node: Node) =>
    node.role === "scheduler"
      ? node
      : (node.incarnation?.scheduler ??
        roster.schedulers.find((each) =>
          clusters.get(each)?.peers.some(({ peer }) => peer === node.about?.serverId),
        ));

  const harmed = (
    cluster: Cluster,
    harm: VersionHarm,
    suspects: string[],
    keys: number[],
    worker?: Incarnation,
  ) => {
    cluster.harm ??= harm;
    for (const name of suspects) cluster.suspects.add(name);
    for (const key of [...keys, ...(leftWith.get(worker) ?? [])]) cluster.keys.add(key);
    if (worker) cluster.workers.add(worker);
    cluster.changed = true;
  };

  const judgeSymptom = ({
    node,
    keys,
    address,
    ...symptom
  }: Symptom & { node: Node; keys: string[]; address?: string }) => {
    const cluster = clusters.get(schedulerOf(node));
    if (!cluster) return;
    const suspects = suspectsOf(
      symptom,
      differencesIn(cluster).map(({ name }) => name),
    );
    if (suspects.length === 0) return;
    const where = node.role === "worker" ? node.label : `the ${node.label}`;
    if (!cluster.harm) cluster.stack = symptom.frames;
    const harm = { kind: "raised", during: symptom.during, where, error: symptom.error } as const;
    harmed(
      cluster,
      harm,
      suspects,
      keys.map((key) => model.keyId(key)),
      node.incarnation ?? roster.at(address ?? ""),
    );
  };

  const judgeDeparture = ({ worker, assigned, time }: Departure) => {
    const cluster = clusters.get(worker.scheduler);
    if (!cluster || assigned.length === 0 || worker.left?.expected || shuttingDown(model, worker, time))
      return;
    if (differencesIn(cluster).length > 0) leftWith.set(worker, assigned);
    const ending = endingOf(model, worker);
    const peer = cluster.peers.findLast(({ peer }) => peer === worker.address);
    const crashed =
      ending?.how === "signal"
        ? CRASHES.has(ending.signal)
        : ending?.how === "vanished" && worker.node?.blackBox?.frames.length;
    const otherPython = differencesIn(cluster).some(({ name }) => name === "python");
    // Without a probe in it, all that shows is that it left as soon as it was given work.
    const silent =
      !worker.node &&
      !proven.has(worker) &&
      !worker.killedFor &&
      peer &&
      cluster.peers.some((other) => other.role !== "worker" && speaksDifferently(peer, other));
    if (cluster.workers.has(worker) || silent || (crashed && otherPython))
      harmed(
        cluster,
        { kind: "left", where: worker.label, ending },
        crashed && otherPython ? ["python"] : [],
        assigned,
        worker,
      );
  };

  const judgeRegistration = ({ scheduler, peer }: { scheduler: Node; peer: Peer }) => {
    const [cluster, worker] = [clusters.get(scheduler), roster.at(peer.peer)];
    const own = cluster?.peers.find(({ role }) => role === "scheduler");
    if (!cluster || !own || worker?.joined || scheduler.leaving(peer.time) || !speaksDifferently(peer, own))
      return;
    const stranded = new Vacancies(model).of(scheduler)?.keys ?? [];
    harmed(cluster, { kind: "refused", where: worker?.label ?? peer.peer }, [], stranded, worker);
  };

  const draftOf = (cluster: Cluster, start: number): Draft<Facts> => {
    const { harm, suspects, keys, workers, stack } = cluster;
    const ofRole = (peers: Peer[], role: Peer["role"]) => [
      ...new Set(peers.flatMap((each) => (each.role === role ? [each.peer] : []))),
    ];
    const packages = differencesIn(cluster)
      .toSorted((a, b) => Number(suspects.has(b.name)) - Number(suspects.has(a.name)))
      .map(({ name, versions }) => ({
        name,
        versions: [...versions].map(([version, peers]) => ({
          version,
          scheduler: ofRole(peers, "scheduler").length > 0,
          clients: ofRole(peers, "client").length,
          workers: ofRole(peers, "worker")
            .slice(0, WORKERS_NAMED)
            .map((address) => roster.at(address)?.label ?? address),
          workerCount: ofRole(peers, "worker").length,
        })),
      }));
    const facts = { packages, harm, tasks: listTasks(model, keys) };
    const makesWork = harm && !cluster.anyTask ? "failed" : undefined;
    return {
      severity: harm ? "error" : "info",
      facts,
      start,
      keys: [...keys],
      workers: [...workers],
      stack,
      makesWork,
    };
  };

  const departures = watchDepartures(model, judgeDeparture);
  return {
    ...departures,
    versions(event) {
      const scheduler = roster.node(event.node);
      const cluster = getOrAdd(
        clusters,
        scheduler,
        (): Cluster => ({
          peers: [],
          differences: undefined,
          harm: undefined,
          stack: [],
          suspects: new Set(),
          keys: new Set(),
          workers: new Set(),
          changed: true,
        }),
      );
      cluster.peers.push(event);
      [cluster.differences, cluster.changed] = [undefined, true];
      if (event.role === "worker") registering.add({ scheduler, peer: event });
    },
    transition(event) {
      departures.transition?.(event);
      if (event.to === "memory") proven.add(roster.of(event, event.worker));
    },
    fault(event) {
      const { kind, error, frames, address, key, keys = key ? [key] : [] } = event;
      const [node, during] = [roster.node(event.node), DURING[kind]];
      if (during && !event.network && !event.unpicklable && !node.excuses(event))
        symptoms.add({ during, error, frames, node, keys, address });
    },
    refused({ node, keys, causes }) {
      // The scheduler raises its own error from the one that it got in unpickling a graph.
      const root = causes.at(-1);
      if (root) symptoms.add({ during: "unpickling", ...root, node: roster.node(node), keys });
    },
    gather({ stage, node, error, frames, keys }) {
      if (stage === "unreadable" && error)
        symptoms.add({ during: "unpickling", error, frames, node: roster.node(node), keys });
    },
    tick() {
      for (const symptom of symptoms.settled()) judgeSymptom(symptom);
      departures.tick?.();
      for (const each of registering.settled()) judgeRegistration(each);
      const anyTask = model.fates.firstStart !== undefined;
      for (const [scheduler, cluster] of clusters) {
        if (!cluster.changed && cluster.anyTask === anyTask) continue;
        cluster.anyTask = anyTask;
        const start = Math.min(
          ...differencesIn(cluster).map(({ versions }) => [...versions.values()][1]?.[0]?.time ?? 0),
        );
        // The harm usually follows at once, and is waited for so that the finding does not begin as a note.
        if (start === Infinity) cluster.changed = false;
        else if (cluster.harm || model.end || lasted(start)) {
          report(String(scheduler?.id), draftOf(cluster, start), null);
          cluster.changed = false;
        }
      }
    },
  };
}

function describe({ packages, harm, tasks }: Facts): Wording {
  const [first, ...others] = packages;
  const also = others.map(({ name }) => packageName(name));
  return {
    message: sentences(
      `The cluster's versions differ: ${first ? packageText(first) : ""}.`,
      also.length > 0 && `They also differ for ${formatList(also, PACKAGES_NAMED)}.`,
      harmText(harm),
      tasks.count > 0 && text`It affects ${taskNames(tasks)}.`,
    ),
    advice:
      "Run the client, the scheduler and every worker from one environment or image. Dask, distributed and Python's minor release must be the same on all of them.",
    evidence: packages.map((each) => `${packageText(each)}.`),
  };
}

export const versionMismatch: Check<Facts> = {
  id: "version-mismatch",
  title: "Packages differ between nodes",
  docs: {
    group: "nodes",
    finds:
      "The packages whose versions differ between the scheduler, the workers and the clients, of those that Dask compares: Python, Dask and its dependencies, NumPy and pandas. The failures that a difference explains are listed under it.",
    ignores: "Patch releases of Python, and NumPy or pandas missing from the scheduler.",
    remedy: "Run every node from one environment or image.",
    notes:
      "It is a note until something fails that the difference can explain: a message or a result that cannot be unpickled, a handler that is called with other arguments, a worker that cannot register, or a crash under another Python.",
  },
  detectors: [{ watch }],
  describe,
};
