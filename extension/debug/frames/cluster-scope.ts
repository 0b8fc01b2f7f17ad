/** The Cluster scope: the event, its task and story, its worker, steals in flight and streams. */

import { endingOf } from "../../model/cluster/endings.ts";
import type { Incarnation } from "../../model/cluster/nodes.ts";
import type { Model } from "../../model/model.ts";
import { taskAt, timeOf } from "../../model/snapshot.ts";
import type { Event } from "../../protocol/events.ts";
import { explain, findings, story } from "../../query/index.ts";
import { plainFinding } from "../../text/findings.ts";
import { plainReason } from "../../text/reasons.ts";
import { describeHappening } from "../../text/story.ts";
import { endingText } from "../../words/endings.ts";
import { count, errorText, formatBytes, formatSource, formatTime } from "../../words/format.ts";
import { workersOf } from "../breakpoints/workers.ts";
import type { Variable } from "../debuggee.ts";
import type { Situation } from "./situation.ts";

/** A group shows at most this many of its items. */
const LISTED = 200;

/** A variable for each value that is plain and not empty. */
function plainVariables(values: Record<string, unknown>): Variable[] {
  const known = Object.entries(values).filter(
    ([, value]) => value !== undefined && value !== "" && typeof value !== "object",
  );
  return known.map(([name, value]) => ({ name, value: String(value) }));
}

function group<T>(
  name: string,
  noun: string,
  items: T[],
  describe: (item: T, index: number) => Variable,
): Variable {
  return {
    name,
    value: count(items.length, noun),
    children: items.length > 0 ? () => items.slice(0, LISTED).map(describe) : undefined,
  };
}

function eventVariable(model: Model, event: Event): Variable {
  const { type, time, node, ...rest } = event;
  const error = event.type === "fault" ? errorText(event.error) : undefined;
  const children = () =>
    plainVariables({
      ...rest,
      worker: workersOf(model, event)[0]?.label,
      error,
      node: model.roster.node(node).label,
      time: formatTime(time),
    });
  if ("from" in event && event.from)
    return {
      name: "transition",
      value: `${event.key}: ${event.from} → ${event.to}${error ? " (failed)" : ""}`,
      children,
    };
  return { name: "event", value: error ?? type, children };
}

export function taskVariable(situation: Situation, name: string, key: number): Variable {
  const { analysis, at } = situation;
  const { model } = analysis;
  const task = taskAt(model, key, at);
  const source = model.tasks.sourceOf(key);
  const time = timeOf(model, at);
  const children = (): Variable[] => [
    ...plainVariables({
      key: model.keyText(key),
      state: task.state,
      since: formatTime(task.since),
      submitted: source ? formatSource(source) : "",
    }),
    ...(task.processingOn ? [workerVariable(situation, "processing on", task.processingOn)] : []),
    ...task.replicas.map((worker) => workerVariable(situation, "replica on", worker)),
    ...[...task.onWorkers].map(([node, { state }]) => ({ name: `on ${node.label}`, value: state })),
    group("dependencies", "task", [...model.tasks.declarationAt(key, time).dependencies], (input, index) =>
      taskVariable(situation, String(index), input),
    ),
    {
      name: "why",
      value: "",
      children: () =>
        (explain(analysis, model.keyText(key), time)?.chain ?? []).map((link) => ({
          name: link.key,
          value: plainReason(link).reason,
        })),
    },
  ];
  return { name, value: `${model.keyText(key)} (${task.state || "unknown"})`, children };
}

function workerVariable(situation: Situation, name: string, worker: Incarnation): Variable {
  const { model } = situation.analysis;
  const time = timeOf(model, situation.at);
  const { address, pid, threads, node } = worker;
  const gone = worker.end !== undefined && worker.end <= time;
  const children = (): Variable[] => [
    ...plainVariables({
      name: worker.name,
      address,
      pid,
      threads,
      status: worker.statusAt(time),
      joined: formatTime(worker.start),
    }),
    ...plainVariables(
      gone
        ? { left: formatTime(worker.end ?? 0), ending: endingText(endingOf(model, worker)) }
        : { memory: node && formatBytes(node.memory.at("process", time)) },
    ),
    group("running", "task", node?.runs.at(time) ?? [], ({ key }, index) =>
      taskVariable(situation, String(index), key),
    ),
    ...(situation.live && worker.ref
      ? [
          {
            name: "WorkerState",
            value: `the scheduler's object for ${worker.label}`,
            children: situation.live.workerState(worker),
          },
        ]
      : []),
  ];
  return { name, value: `${worker.fullName}, ${worker.statusAt(time)}`, children };
}

function storyVariable({ analysis, at }: Situation, key: string): Variable {
  const entries = story(analysis, key, { until: at, first: -LISTED })?.items.map(describeHappening) ?? [];
  return group("story", "event", entries, ({ time, where, text, stimulus }) => ({
    name: formatTime(time),
    value: `${where}: ${text}${stimulus ? ` [${stimulus}]` : ""}`,
  }));
}

/** Each stale WorkerState that an audit found, beside the one that replaced it. */
function staleWorkerVariables(situation: Situation): Variable[] {
  const { event, node } = situation;
  if (event?.type !== "identity") return [];
  const named = (name: string, number: number) => {
    const worker = node.incarnations.get(number);
    return worker ? [workerVariable(situation, name, worker)] : [];
  };
  return event.staleWorkers.flatMap(({ worker, successor }) => [
    ...named("stale WorkerState", worker),
    ...named("registered WorkerState", successor),
  ]);
}

function stealsVariable(model: Model, time: number): Variable {
  const { requestedAt, answeredAt } = model.steals;
  const unanswered = model.steals.all((id) => requestedAt.get(id) <= time && time < answeredAt.get(id));
  const steals = [...unanswered].filter(({ victim }) => victim?.presentAt(time));
  return group("steals in flight", "steal", steals, ({ request, victim, thief }) => ({
    name: request.stimulus,
    value: `${request.key}: ${victim?.label} → ${thief?.label}`,
  }));
}

/** On a worker, its own streams. Elsewhere, all that are open or closed within the last second. */
function streamsVariable(situation: Situation, worker: Incarnation | undefined, time: number): Variable {
  const streams = situation.analysis.model.streams.all.filter((stream) => {
    if (situation.node.role === "worker") return stream.worker === worker && stream.phaseAt(time);
    const phase = stream.phaseAt(time - 1) ?? stream.phaseAt(time);
    return phase !== undefined && phase !== "closed" && phase !== "aborted";
  });
  return group("streams", "stream", streams, (stream) => ({
    name: stream.label,
    value: `${stream.phaseAt(time)}, ${stream.samples.at("buffered", time)} buffered, ${count(stream.samples.at("messages", time), "message")}`,
  }));
}

function stateCountsVariable({ analysis, at }: Situation): Variable {
  const { timeline } = analysis.model;
  const position = typeof at === "number" ? timeline.positionAt(at) : timeline.positionOf(at.row) + 1;
  const counts = [...timeline.stateCounts(position)].map(([state, n]) => `${n} ${state}`);
  return { name: "tasks", value: counts.join(", ") || "none" };
}

function findingsVariable({ analysis }: Situation, time: number): Variable {
  const begun = findings(analysis).items.filter(({ start }) => start <= time + 1e-5);
  return group("findings", "finding", begun.map(plainFinding), ({ check, message }) => ({
    name: check,
    value: message,
  }));
}

export function clusterScope(situation: Situation): Variable[] {
  const { analysis, at, node, event } = situation;
  const { model } = analysis;
  const time = timeOf(model, at);
  const key = model.tasks.keys.find(situation.key ?? "") || undefined;
  const worker =
    (event && workersOf(model, event)[0]) ??
    node.incarnation ??
    (key ? taskAt(model, key, at).processingOn : undefined);
  const workers = model.roster.incarnations.filter((each) => each.presentAt(time));
  return [
    ...(event ? [eventVariable(model, event)] : []),
    ...staleWorkerVariables(situation),
    ...(key ? [taskVariable(situation, "task", key), storyVariable(situation, model.keyText(key))] : []),
    ...(worker ? [workerVariable(situation, "worker", worker)] : []),
    stealsVariable(model, time),
    streamsVariable(situation, worker, time),
    stateCountsVariable(situation),
    group("workers", "worker", workers, (each, index) => workerVariable(situation, String(index), each)),
    findingsVariable(situation, time),
  ];
}
