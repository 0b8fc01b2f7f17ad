/**
 * What a recording holds. These types are the file format: add to them, but never change or drop
 * a field. Times are seconds from the start of the recording.
 *
 * `node` numbers a scheduler, worker, nanny, client or bare process across the whole recording.
 * `worker` numbers one WorkerState object within its scheduler, and `stream` one BatchedSend
 * within its node. For all three, 0 means none.
 */

export type Role = "scheduler" | "worker" | "nanny" | "client" | "process";

export interface Frame {
  file: string;
  line: number;
  name: string;
  /** Whether this is the user's code, as against a library's. */
  user: boolean;
  /** The number of the first line of `source`. */
  firstLine: number;
  source: string[];
  locals: [name: string, value: string][];
}

export interface Messages {
  count: number;
  listed: [op: string, key: string][];
}

export interface Wait {
  kind: "futures" | "lock" | "event" | "queue";
  name: string;
  keys: string[];
  /** Whether one of the keys is enough. */
  any: boolean;
}

export interface Restrictions {
  workers: string[];
  hosts: string[];
  resources: Record<string, number>;
  loose: boolean;
}

/** The frequent events. They travel and are stored as rows, with their fields in this order. */
export const ROWS = [
  ["transition", { key: "text", from: "text", to: "text", stimulus: "text", worker: "number" }],
  ["worker-transition", { key: "text", from: "text", to: "text", stimulus: "text", requested: "text" }],
  ["task", { key: "text", prefix: "text", dependencies: "texts", restrictions: "text" }],
  ["run-start", { key: "text", thread: "number" }],
  ["run-end", { key: "text", failed: "number", bytes: "number" }],
  ["replica", { key: "text", worker: "number", added: "number" }],
  ["transfer", { stage: "text", peer: "text", keys: "texts", stimulus: "text" }],
  [
    "stream-sample",
    { stream: "number", buffered: "number", messages: "number", batches: "number", bytes: "number" },
  ],
  ["memory", { process: "number", managed: "number", spilled: "number" }],
  ["heartbeat", { worker: "number" }],
  ["submit", { keys: "texts", file: "text", line: "number" }],
] as const;

interface FieldTypes {
  text: string;
  texts: string[];
  number: number;
}
export type FieldType = keyof FieldTypes;
type RowFields = {
  [Row in (typeof ROWS)[number] as Row[0]]: {
    -readonly [Field in keyof Row[1]]: FieldTypes[Row[1][Field] & FieldType];
  };
};

export type FaultKind =
  | "invalid-transition"
  | "failed-hard"
  | "invalid-state"
  | "handler"
  | "unreadable"
  | "transfer"
  | "task-error";

/** The other events, which go by name. */
interface NamedFields {
  node: {
    role: Role;
    pid: number;
    python: string;
    distributed: string;
    name?: string;
    address?: string;
    serverId?: string;
    /** A client's scheduler. */
    scheduler?: string;
    threads?: number;
    memoryLimit?: number;
    /** Shares of the memory limit; 0 where that step is off. */
    fractions?: Record<"target" | "spill" | "pause" | "terminate", number>;
  };
  status: { status: string };
  closing: { reason: string };
  "worker-joined": {
    worker: number;
    address: string;
    name: string;
    serverId: string;
    pid: number;
    threads: number;
    memoryLimit: number;
    nanny: string;
    status: string;
    /** False for a WorkerState that was first met somewhere else than in `Scheduler.workers`. */
    registered: boolean;
  };
  "worker-resources": { worker: number; resources: Record<string, number> };
  "worker-status": { worker: number; status: string };
  "worker-left": { worker: number; stimulus: string; expected: boolean };
  /** From a nanny. A negative code is a signal. */
  "worker-exit": { pid: number; code: number; asked: boolean };
  restart: {
    worker: number;
    outcome: "begun" | "restarted" | "recovered" | "refused" | "failed";
    reason: string;
    automatic: boolean;
  };
  /** States from before the recording, with how many seconds they had lasted, where that is known. */
  found: { tasks: [key: string, state: string, seconds: number, worker: number][] };
  /** Everything from here on is recorded as it happens. */
  attached: object;
  /** From a scheduler, and from a worker that logs no transition for it. */
  scatter: { keys: string[] };
  /** The scheduler forgot every task, as in `Client.restart`. */
  cleared: object;
  collision: {
    key: string;
    differs: "dependencies" | "function" | "arguments";
    first: string;
    second: string;
    file: string;
    line: number;
  };
  "steal-request": { key: string; stimulus: string; victim: number; thief: number };
  "steal-outcome": { key: string; stimulus: string; verdict: string; state: string };
  stream: {
    stream: number;
    action: "start" | "close" | "abort" | "sender-start" | "sender-end";
    senders: number;
    /** Whether the comm was open. */
    open: boolean;
    by?: string;
    peerRole?: string;
    peer?: string;
    worker?: number;
    /** On a start: whether `please_stop` was still set. */
    stopping?: boolean;
    unsent?: Messages;
    error?: string;
  };
  "reader-start": { reader: number; peerRole: string; peer: string };
  "reader-end": { reader: number; reason: string };
  /** How many messages a node has handled from each stream that moved: by the worker's address, or "" for the scheduler. */
  handled: { counts: [peer: string, messages: number][] };
  fault: {
    kind: FaultKind;
    error: { type: string; message: string };
    frames: Frame[];
    key?: string;
    keys?: string[];
    from?: string;
    to?: string;
    stimulus?: string;
    /** The worker or client that the fault concerns, if not the node itself. */
    address?: string;
    /** The node's previous fault was the same exception. */
    repeated?: boolean;
    /** A task raised `SystemExit` or `KeyboardInterrupt`, which ends its worker. */
    fatal?: boolean;
    network?: boolean;
    op?: string;
    unknown?: boolean;
    closes?: boolean;
    lost?: Messages;
  };
  /** Every object that is not the registered one, as of now. */
  identity: {
    staleWorkers: { worker: number; successor: number; holders: string[]; keys: string[] }[];
    duplicateTasks: {
      key: string;
      states: [stray: string, registered: string];
      holders: string[];
      essential: boolean;
    }[];
    frames: Frame[];
  };
  /** `validate_state` passes again. */
  valid: object;
  audited: { tasks: number };
  activity: { key: string; wait: Wait | null; frames: Frame[] };
  lock: { key: string; name: string; acquired: boolean; leases: number };
  /** The peers to which a worker is still connecting, to fetch from them. */
  connecting: { peers: string[] };
  /** The node's loop has not run for this long. */
  stall: {
    /** Only the loop's thread stood still; or every thread waited for the GIL; or none ran at all. */
    kind?: "blocked" | "starved" | "suspended";
    seconds: number;
    /** A task's thread has its key, the loop's has neither key nor name, and any other has a name. */
    threads: { key: string; name?: string; computed?: boolean; frames: Frame[] }[];
  };
  /** The stack at a breakpoint that could not stop, as on an attached cluster. */
  capture: { reason: string; key: string; frames: Frame[] };
  topic: { topics: string[]; message: unknown };
  log: { level: "warning" | "error"; logger: string; text: string };
  /** A feature that is off, or a limit of the source. */
  notice: { feature: string; text: string };
  dropped: { count: number; seconds: number };

  // The collector adds the rest.
  /** Time passes even when no node speaks. */
  clock: object;
  /** What a silent or vanished process was running, from its black box. */
  running: {
    tasks: { key: string; since: number }[];
    /** The task whose thread crashed or ended the process. */
    culprit: string;
    /** Where that thread was, be it a task's or not. */
    frames: Frame[];
  };
  /** The node's process ended, or its link did, without a goodbye. */
  vanished: object;
  /** From here on, only the tasks that get into trouble are recorded. */
  thinned: object;
  pause: { reason: string; key: string };
  resume: object;
  /** The user asked to stop, so what follows is no fault. */
  stopping: object;
  end: { exitCode: number | null };
}

type Fields = RowFields & NamedFields;
export type EventType = keyof Fields;
export type EventOf<T extends EventType> = { type: T; time: number; node: number } & Fields[T];
export type Event = { [T in EventType]: EventOf<T> }[EventType];

/** The first block of a recording. */
export interface Header {
  /** Seconds since the epoch. */
  started: number;
  title: string;
  producer: string;
  source: "launch" | "attach" | "dump" | "log";
}

/** The tasks that an event is about, the main one first. */
export function keysOf(event: Event): string[] {
  switch (event.type) {
    case "identity":
      return [
        ...event.staleWorkers.flatMap(({ keys }) => keys),
        ...event.duplicateTasks.map(({ key }) => key),
      ];
    case "running":
      return event.tasks.map(({ key }) => key);
    case "activity":
      return [event.key, ...(event.wait?.keys ?? [])];
    case "stall":
      return event.threads.map(({ key }) => key).filter(Boolean);
    default:
      return "key" in event && event.key ? [event.key] : ("keys" in event && event.keys) || [];
  }
}
