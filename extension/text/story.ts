/** Rows of the history in words. */
import type { Happening } from "../analysis/explain/story.ts";
import type { EventOf, Wait } from "../protocol/events.ts";
import { storedType } from "../protocol/stored-names.ts";
import { clip, count, errorText, formatDuration, formatList } from "../words/format.ts";
import { workerName } from "../words/phrases.ts";
import { meaningOf } from "../words/steals.ts";

/** One line of a story. Its fields are public, through `story --json` and the CSV. */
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

const RELEASES: Record<EventOf<"released">["how"], string> = {
  cancelled: "its future was cancelled",
  released: "its future was released",
  collected: "its future was garbage-collected",
  raced: "its future was dropped after a wait for the first of several",
  interrupted: "the wait for its future was interrupted",
};

export function waitText({ kind, name, keys }: Wait): string {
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

function noteText({ event, ...labels }: NonNullable<Happening["note"]>): string {
  const worker = workerName(labels.worker);
  switch (event.type) {
    case "fault":
      return faultText(event);
    case "steal-request":
      return `asked ${workerName(labels.victim)} to give it to ${workerName(labels.thief)}`;
    case "steal-outcome":
      return `steal ${event.verdict}: ${meaningOf(event.verdict)}`;
    case "stream": {
      const unsent = event.unsent?.count ? `, with ${count(event.unsent.count, "message")} unsent` : "";
      return `stream ${labels.stream}: ${event.action}${event.by ? ` by ${event.by}` : ""}${unsent}`;
    }
    case "reader-end":
      return `handle_stream ended: ${event.reason}`;
    case "worker-joined":
      return `${worker} joined at ${event.address}`;
    case "worker-left":
      return `${worker} left${event.expected ? ", as expected" : ""}`;
    case "worker-exit":
      return `process ${event.pid} ended with ${event.code < 0 ? `signal ${-event.code}` : `code ${event.code}`}`;
    case "start-failed":
      return `could not start: ${errorText(event.error)}`;
    case "awaiting-workers":
      return event.count > 0 ? `waits for ${count(event.count, "worker")}` : "no longer waits for workers";
    case "gather": {
      const error = event.unpicklable ?? event.error;
      return `gather from ${event.address || "the scheduler"}: ${event.stage}${error ? `: ${errorText(error)}` : ""}`;
    }
    case "plugin-error":
      return `${event.name}.${event.method} raised ${errorText(event.error)}`;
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
    case "refused":
      return `refused a graph: ${event.error ? errorText(event.error) : "it needs a result that is gone"}`;
    case "unsent":
      return `could not send a graph: ${errorText(event.error)}`;
    case "joining":
      return `connecting to ${event.address ?? event.schedulerFile}: ${event.stage}`;
    case "disconnected":
      return "lost its connection to the scheduler";
    case "inherited-client":
      return "used a client that it inherited through a fork";
    case "uncaught":
      return `the script died of ${errorText(event.error)}`;
    case "audited":
      return `validated ${count(event.tasks, "task")}`;
    case "released":
      return RELEASES[event.how];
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
    case "debugged":
      return event.stopped ? "stopped in the debugger" : "let go by the debugger";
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

function rowText({ kind, from, to, worker, requested, peer, note }: Happening): string {
  const [label, onWorker] = [workerName(worker?.label), worker ? ` on ${worker.label}` : ""];
  switch (kind) {
    case "scheduler":
      return `${from} → ${to}${onWorker}`;
    case "worker":
      return `${from} → ${to}${requested ? ` (asked for ${requested})` : ""}`;
    case "stolen":
      return `now processing on ${label}`;
    case "scattered":
    case "scattered-on-worker":
      return "scattered";
    case "cleared":
      return `${from}, when the scheduler closed or restarted`;
    case "gone":
      return `${from}, when the worker ended`;
    case "found":
      return `already ${to}${onWorker}`;
    case "found-on-worker":
      return `already ${to}`;
    case "fetching":
      return `fetching from ${peer ?? "a peer"}`;
    case "replica":
      return `${label} has a replica`;
    case "replica-gone":
      return `${label} no longer has a replica`;
    default:
      return note ? noteText(note) : "";
  }
}

function publicKind({ kind, note }: Happening): string {
  if (note) return storedType(note.event.type);
  return kind === "scheduler" || kind === "worker" ? "transition" : kind;
}

export function describeHappening(happening: Happening): Entry {
  const { time, node, worker, key, from, to, stimulus, note } = happening;
  return {
    time,
    where: node?.label ?? "daskscope",
    role: node?.role ?? "process",
    worker: worker?.address ?? null,
    kind: publicKind(happening),
    key,
    from: from || null,
    to: to || null,
    stimulus,
    text: rowText(happening),
    failed: note?.event.type === "fault",
  };
}
