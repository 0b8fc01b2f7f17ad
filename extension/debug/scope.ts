/** The Cluster scope: the event, its task and story, its worker, steals in flight and streams. */
import type { Analysis } from "../analysis/engine/analysis.ts";
import { why } from "../analysis/explain/why.ts";
import { endingOf } from "../model/cluster/endings.ts";
import type { Incarnation, Node } from "../model/cluster/nodes.ts";
import { verdictAt } from "../model/cluster/steals.ts";
import type { Model } from "../model/model.ts";
import { type Moment, taskAt, timeOf } from "../model/snapshot.ts";
import type { Event } from "../protocol/events.ts";
import { storyOf } from "../text/story.ts";
import { count, errorText, formatBytes, formatSource, formatTime } from "../words/format.ts";
import { workersOf } from "./breakpoints.ts";
import type { Children, Variable } from "./debuggee.ts";

const LISTED = 200;

export interface Situation {
  analysis: Analysis;
  at: Moment;
  node: Node;
  event?: Event;
  key?: string;
  /** The attributes of an incarnation's own WorkerState object, while the cluster is live. */
  objectOf?(worker: Incarnation): Children;
}

function record(values: Record<string, unknown>): Variable[] {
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
    record({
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

function taskVariable(situation: Situation, name: string, key: number): Variable {
  const { analysis, at } = situation;
  const { model } = analysis;
  const task = taskAt(model, key, at);
  const source = model.tasks.sourceOf(key);
  const time = timeOf(model, at);
  const children = (): Variable[] => [
    ...record({
      key: model.keyText(key),
      state: task.state,
      since: formatTime(task.since),
      submitted: source ? formatSource(source) : "",
    }),
    ...(task.processingOn ? [workerVariable(situation, "processing on", task.processingOn)] : []),
    ...task.holders.map((holder) => workerVariable(situation, "held by", holder)),
    ...[...task.onWorkers].map(([node, { state }]) => ({ name: `on ${node.label}`, value: state })),
    group("dependencies", "task", [...model.tasks.declarationAt(key, time).dependencies], (input, index) =>
      taskVariable(situation, String(index), input),
    ),
    {
      name: "why",
      value: "",
      children: () =>
        why(model, analysis.findings(), key, time).map((link) => ({ name: link.key, value: link.reason })),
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
    ...record({
      name: worker.name,
      address,
      pid,
      threads,
      status: worker.statusAt(time),
      joined: formatTime(worker.start),
    }),
    ...record(
      gone
        ? { left: formatTime(worker.end ?? 0), ending: endingOf(model, worker)?.text }
        : { memory: node && formatBytes(node.memory.at("process", time)) },
    ),
    group("running", "task", node?.runs.at(time) ?? [], ({ key }, index) =>
      taskVariable(situation, String(index), key),
    ),
    ...(situation.objectOf && worker.ref
      ? [
          {
            name: "WorkerState",
            value: `the scheduler's object for ${worker.label}`,
            children: situation.objectOf(worker),
          },
        ]
      : []),
  ];
  return { name, value: `${worker.fullName}, ${worker.statusAt(time)}`, children };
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
  const identities = (event?.type === "identity" ? event.staleWorkers : []).flatMap(
    ({ worker: stale, successor }) =>
      Object.entries({ "stale WorkerState": stale, "registered WorkerState": successor }).flatMap(
        ([name, serial]) => {
          const known = node.incarnations.get(serial);
          return known ? [workerVariable(situation, name, known)] : [];
        },
      ),
  );
  const position =
    typeof at === "number" ? model.timeline.positionAt(at) : model.timeline.positionOf(at.row) + 1;
  const states = Object.fromEntries(model.timeline.stateCounts(position));
  const steals = model.steals.all.filter(
    (steal) =>
      steal.request.time <= time && verdictAt(steal, time) === "in flight" && steal.victim?.presentAt(time),
  );
  const streams = model.streams.all.filter((stream) =>
    node.role === "worker"
      ? stream.worker === worker && stream.phaseAt(time)
      : !/^(closed|aborted)$/.test(stream.phaseAt(time - 1) ?? stream.phaseAt(time) ?? "closed"),
  );
  const findings = analysis.findings().filter(({ start }) => start <= time + 1e-5);
  return [
    ...(event ? [eventVariable(model, event)] : []),
    ...identities,
    ...(key
      ? [
          taskVariable(situation, "task", key),
          group("story", "event", storyOf(model, key, at, LISTED), (entry) => ({
            name: formatTime(entry.time),
            value: `${entry.where}: ${entry.text}${entry.stimulus ? ` [${entry.stimulus}]` : ""}`,
          })),
        ]
      : []),
    ...(worker ? [workerVariable(situation, "worker", worker)] : []),
    group("steals in flight", "steal", steals, ({ request, victim, thief }) => ({
      name: request.stimulus,
      value: `${request.key}: ${victim?.label} → ${thief?.label}`,
    })),
    group("streams", "stream", streams, (stream) => ({
      name: stream.label,
      value: `${stream.phaseAt(time)}, ${stream.samples.at("buffered", time)} buffered, ${count(stream.samples.at("messages", time), "message")}`,
    })),
    {
      name: "tasks",
      value:
        Object.entries(states)
          .map(([state, n]) => `${n} ${state}`)
          .join(", ") || "none",
    },
    group(
      "workers",
      "worker",
      model.roster.incarnations.filter((each) => each.presentAt(time)),
      (each, index) => workerVariable(situation, String(index), each),
    ),
    group("findings", "finding", findings, ({ check, message }) => ({ name: check, value: message })),
  ];
}
