/** Rows of the history in words. */

import { meaningOf } from "../model/cluster/steals.ts";
import type { Model } from "../model/model.ts";
import { type Moment, rowsUntil } from "../model/snapshot.ts";
import type { Event, EventOf, Messages } from "../protocol/events.ts";
import { storedType } from "../protocol/stored-names.ts";
import { clip, count, errorText, formatDuration, formatList } from "../words/format.ts";

export interface Entry {
  time: number;
  /** "scheduler", or a worker's name. */
  where: string;
  role: string;
  /** The address of the worker that it happened on, or that the scheduler named. */
  worker: string | null;
  kind: string;
  key: string;
  from: string | null;
  to: string | null;
  stimulus: string;
  text: string;
  failed: boolean;
}

export function messagesText({ count: total, listed }: Messages): string {
  return formatList(
    listed.map(([op, key]) => (key ? `${op} ${key}` : op)),
    3,
    total,
  );
}

export function waitText({ kind, name, keys }: NonNullable<EventOf<"activity">["wait"]>): string {
  return kind === "futures" ? formatList(keys) : `the ${kind} ${name}`;
}

export function restartText(
  worker: string,
  { outcome, reason }: Pick<EventOf<"restart">, "outcome" | "reason">,
): string {
  const texts = {
    begun: "is being restarted",
    restarted: "was restarted",
    recovered: "resumed after a garbage collection, so it was not restarted",
    refused: `was not restarted: ${reason}`,
    failed: `could not be restarted: ${reason}`,
  };
  return `${worker} ${texts[outcome]}.`;
}

function faultText(fault: EventOf<"fault">): string {
  const what = {
    "invalid-transition": `${fault.from} → ${fault.to} failed`,
    "failed-hard": "failed hard",
    "invalid-state": "validate_state failed",
    handler: fault.unknown ? `no handler for ${fault.op}` : `the handler for ${fault.op} raised`,
    unreadable: "a message could not be unpickled",
    transfer: `the transfer from ${fault.address} failed`,
    "task-error": "the task raised",
  };
  return `${what[fault.kind]}: ${errorText(fault.error)}`;
}

/** Most of Dask's events are dictionaries with an `action`, which is what to read first. */
function topicText({ topics, message }: EventOf<"topic">): string {
  const text = (value: unknown) => (typeof value === "string" ? value : (JSON.stringify(value) ?? ""));
  const isDictionary = typeof message === "object" && message !== null && !Array.isArray(message);
  const { action, ...fields } = (isDictionary ? message : {}) as Record<string, unknown>;
  const body = isDictionary
    ? Object.entries(fields)
        .map(([name, value]) => `${name}=${text(value)}`)
        .join(", ")
    : text(message);
  const [name, where] = action ? [text(action), ` (topic ${topics.join(", ")})`] : [topics.join(", "), ""];
  return `event ${clip(body ? `${name}: ${body}` : name, 300)}${where}`;
}

function noteText(model: Model, event: Event): string {
  const worker = ("worker" in event && model.roster.of(event, event.worker ?? 0)?.label) || "a worker";
  const steal = model.steals.of(event);
  switch (event.type) {
    case "fault":
      return faultText(event);
    case "steal-request":
      return `asked ${steal?.victim?.label} to give it to ${steal?.thief?.label}`;
    case "steal-outcome":
      return `steal ${event.verdict}: ${meaningOf(event.verdict)}`;
    case "stream": {
      const unsent = event.unsent?.count ? `, with ${count(event.unsent.count, "message")} unsent` : "";
      return `stream ${model.streams.of(event).label}: ${event.action}${event.by ? ` by ${event.by}` : ""}${unsent}`;
    }
    case "reader-end":
      return `handle_stream ended: ${event.reason}`;
    case "worker-joined":
      return `${worker} joined at ${event.address}`;
    case "worker-left":
      return `${worker} left${event.expected ? ", as expected" : ""}`;
    case "worker-exit":
      return `process ${event.pid} ended with ${event.code < 0 ? `signal ${-event.code}` : `code ${event.code}`}`;
    case "restart":
      return restartText(worker, event);
    case "status":
      return `status ${event.status}`;
    case "closing":
      return `closing: ${event.reason}`;
    case "transfer":
      return `transfer from ${event.peer}: ${event.stage}`;
    case "connecting":
      return event.peers.length > 0
        ? `still connecting to ${formatList(event.peers)}`
        : "no longer connecting";
    case "activity":
      return event.wait ? `blocks, waiting for ${waitText(event.wait)}` : "runs";
    case "stall":
      return `the event loop has not run for ${formatDuration(event.seconds)}`;
    case "identity":
      return `audit: ${count(event.staleWorkers.length, "stale WorkerState")}, ${count(event.duplicateTasks.length, "duplicate TaskState")}`;
    case "audited":
      return `validated ${count(event.tasks, "task")}`;
    case "collision":
      return `submitted again with other ${event.differs}`;
    case "log":
      return `${event.level}: ${clip(event.text, 300)}`;
    case "topic":
      return topicText(event);
    case "dropped":
      return `${count(event.count, "event")} dropped`;
    case "vanished":
      return "its process ended without a goodbye";
    case "capture":
      return `breakpoint passed: ${event.reason}`;
    case "attached":
      return "full recording begins";
    case "cleared":
      return "every task was forgotten";
    case "valid":
      return "validate_state passes again";
    default:
      return event.type;
  }
}

function rowText(model: Model, row: number): string {
  const { history } = model;
  const { kind, from, to } = history.edgeOf(row);
  const worker = model.workerOfRow(row)?.label;
  switch (kind) {
    case "scheduler":
      return `${from} → ${to}${worker ? ` on ${worker}` : ""}`;
    case "worker": {
      const requested = history.words.text(history.refOf(row));
      return `${from} → ${to}${requested ? ` (asked for ${requested})` : ""}`;
    }
    case "stolen":
      return `now processing on ${worker}`;
    case "scattered":
    case "scattered-on-worker":
      return "scattered";
    case "cleared":
      return `${from}, when the scheduler closed or restarted`;
    case "gone":
      return `${from}, when the worker ended`;
    case "found":
    case "found-on-worker":
      return `already ${to}${kind === "found" && worker ? ` on ${worker}` : ""}`;
    case "fetching":
      return `fetching from ${model.roster.incarnation(history.refOf(row))?.label ?? "a peer"}`;
    case "replica":
      return `${worker} has a replica`;
    case "replica-gone":
      return `${worker} no longer has a replica`;
    default: {
      const note = history.noteOf(row);
      return note ? noteText(model, note) : "";
    }
  }
}

export function entryOf(model: Model, row: number): Entry {
  const { history } = model;
  const { kind, from, to } = history.edgeOf(row);
  const node = model.roster.node(history.nodeOf(row));
  const note = history.noteOf(row);
  return {
    time: history.timeOf(row),
    where: node.id === 0 ? "daskscope" : node.label,
    role: node.role,
    worker: model.workerOfRow(row)?.address ?? null,
    kind: note ? storedType(note.type) : kind === "scheduler" || kind === "worker" ? "transition" : kind,
    key: model.keyText(history.keyOf(row)),
    from: from || null,
    to: to || null,
    stimulus: history.stimulusOf(row),
    text: rowText(model, row),
    failed: note?.type === "fault",
  };
}

/** Everything that happened to a key, on the scheduler and the workers together. */
export function storyOf(
  model: Model,
  key: number,
  at: Moment = Number.POSITIVE_INFINITY,
  last = Number.POSITIVE_INFINITY,
): Entry[] {
  return rowsUntil(model, key, at)
    .slice(-last)
    .map((row) => entryOf(model, row));
}

/** A row as the event that made it, for breakpoints to match. Rows that no event made give none. */
export function eventOfRow(model: Model, row: number): Event | undefined {
  const { history } = model;
  const { kind, from, to } = history.edgeOf(row);
  if (kind !== "scheduler" && kind !== "worker") return history.noteOf(row);
  const [time, node, key] = [history.timeOf(row), history.nodeOf(row), model.keyText(history.keyOf(row))];
  const common = { time, node, key, from, to, stimulus: history.stimulusOf(row) };
  return kind === "scheduler"
    ? { type: "transition", ...common, worker: model.workerOfRow(row)?.joined?.worker ?? 0 }
    : { type: "worker-transition", ...common, requested: history.words.text(history.refOf(row)) || to };
}
