/**
 * What a recording contains. This is the file format: add to it, but never change or drop a field,
 * and make a new field of an existing event optional. Run `npm run generate` after any change.
 *
 * Every event also has a `time`, in seconds from the start of the recording, and a `node`, which numbers a
 * scheduler, worker, nanny, client or bare process across the whole recording. `worker` numbers one
 * WorkerState object within its scheduler, and `stream` one BatchedSend within its node. For all three,
 * 0 means none.
 */
import * as z from "zod/mini";

const text = z.string();
/** A text with only a few possible values, such as a state. The decoder interns these. */
const word = z.string();
const texts = z.array(text);
const number = z.number();
const flag = z.boolean();
const maybeText = z.optional(text);
const maybeNumber = z.optional(number);
const maybeFlag = z.optional(flag);

/** All that a row's field can be. */
export const ROW_FIELDS = { text, word, texts, number };

/**
 * The frequent events. They travel and are stored as rows: a kind, counted from 1 in this order,
 * and then the fields in this order.
 */
export const ROWS = {
  transition: { key: text, from: word, to: word, stimulus: text, worker: number },
  "worker-transition": { key: text, from: word, to: word, stimulus: text, requested: word },
  task: { key: text, prefix: text, dependencies: texts, restrictions: text },
  "run-start": { key: text, thread: number },
  "run-end": { key: text, failed: number, bytes: number },
  replica: { key: text, worker: number, added: number },
  transfer: { stage: word, peer: text, keys: texts, stimulus: text },
  "stream-sample": { stream: number, buffered: number, messages: number, batches: number, bytes: number },
  memory: { process: number, managed: number, spilled: number },
  heartbeat: { worker: number },
  submit: { keys: texts, file: text, line: number },
};

export const frame = z.object({
  file: text,
  line: number,
  name: text,
  /** Whether this is the user's code and not a library's. */
  user: flag,
  /** The number of the first line of `source`. */
  firstLine: number,
  source: texts,
  /** Names and values. */
  locals: z.array(z.tuple([text, text])),
});
export const frames = z.array(frame);

export const raised = z.object({ type: text, message: text });
/** An exception that led to another, through `raise … from`. In a list of them, the root comes last. */
export const cause = z.object({ error: raised, frames });

/** How many messages there were, and the op and key of the first few. */
export const messages = z.object({ count: number, listed: z.array(z.tuple([text, text])) });

export const wait = z.object({
  kind: z.enum(["futures", "lock", "event", "queue"]),
  name: text,
  keys: texts,
  /** Whether one of the keys is enough. */
  any: flag,
  /** The names that a `MultiLock` asks for. */
  names: z.optional(texts),
  /** Whether the wait has a timeout. */
  timed: maybeFlag,
});

/** What a thread that does not compute is blocked on. */
export const block = z.object({
  kind: z.enum([
    "socket",
    "file",
    "lock",
    "queue",
    "event",
    "thread",
    "sleep",
    "subprocess",
    "dask",
    "unknown",
  ]),
  /** The peer, the path, the lock's variable, the program, or the call into Dask. Empty if it is not known. */
  name: text,
  /** The wait ends by itself within this many seconds. */
  timeout: maybeNumber,
  /** The thread that has acquired the lock, or whose work is awaited. */
  owner: maybeNumber,
  /** Whether another thread or a subprocess, which could end the wait, is at work. */
  working: maybeFlag,
  /** In a call into Dask: what the call waits for. */
  wait: z.optional(wait),
});

/** One look at one thread. */
export const threadSample = z.object({
  /** The system's id of the thread. A coroutine has a negative number. */
  thread: number,
  /** A helper is any other thread that a sampled one waits for. */
  role: z.enum(["task", "coroutine", "actor", "client", "offload", "helper"]),
  /** The task or the actor. Empty for other roles. */
  key: text,
  stack: number,
  /** The time that this sample stands for, and the CPU time used in it, where the system tells. */
  seconds: number,
  cpu: maybeNumber,
  /** For how many seconds it has been in one wait, without waking. */
  still: maybeNumber,
  block: z.optional(block),
});

/** The error with which a worker failed to pickle a result, and the name of the result's class. */
export const unpicklable = z.object({ of: text, type: text, message: text });

export const restartOutcome = z.enum(["restarted", "recovered", "refused", "failed"]);

export const contactState = z.enum([
  /** The scheduler does not answer, and nothing tells whether it or the route is at fault. */
  "silent",
  /** It does not answer, although its machine does. */
  "stalled",
  /** The connection has failed. */
  "broken",
  /** Its own machine says that nothing listens at its port. */
  "refused",
  /** It said that it was closing, and has gone. */
  "closed",
  /** It answers again, and the nodes have delivered what they had kept. */
  "resumed",
  /** It answers again, but the probe had removed itself, and is put in anew. */
  "reattached",
  /** Another scheduler answers at its address. */
  "replaced",
]);

/** The less frequent events of a probe. Their fields are stored by name. */
export const PROBE_EVENTS = {
  node: {
    role: z.enum(["scheduler", "worker", "nanny", "client", "process"]),
    pid: number,
    host: maybeText,
    /** Tells processes apart where pids may repeat. The reader of a folder adds it. */
    process: maybeNumber,
    python: text,
    distributed: text,
    /** Python's `sys.platform`, which says what the number of a signal means. */
    platform: maybeText,
    name: maybeText,
    address: maybeText,
    serverId: maybeText,
    /** The scheduler's address, as a client, a worker or a nanny was given it. */
    scheduler: maybeText,
    /** The address of a worker's nanny. */
    nanny: maybeText,
    threads: maybeNumber,
    memoryLimit: maybeNumber,
    /** How many cores a worker's process may use. A worker without this records no `cost`, `grew`, `spill` or `step`. */
    cores: maybeNumber,
    /** The seconds after which a worker retires itself, or 0. */
    lifetime: maybeNumber,
    /** Shares of the memory limit; 0 where that step is off. */
    fractions: z.optional(z.object({ target: number, spill: number, pause: number, terminate: number })),
  },
  /** The batch job that the node runs in. Where they are known: its time limit, and the seconds left of that. */
  "batch-job": { system: text, id: text, limit: maybeNumber, left: maybeNumber },
  status: { status: text },
  closing: { reason: text },
  "worker-joined": {
    worker: number,
    address: text,
    name: text,
    /** Whether the name is a string. Where this is not known, a name of digits is taken for a number. */
    textName: maybeFlag,
    serverId: text,
    pid: number,
    threads: number,
    memoryLimit: number,
    nanny: text,
    status: text,
    /** False for a WorkerState that was first seen outside `Scheduler.workers`. */
    registered: flag,
  },
  "worker-resources": {
    worker: number,
    resources: z.record(text, z.union([number, z.literal(Number.POSITIVE_INFINITY)])),
  },
  "worker-status": { worker: number, status: text },
  "worker-left": { worker: number, stimulus: text, expected: flag },
  /** From a nanny. A negative code is a signal. With `starting`, the nanny had not yet heard that it was up. */
  "worker-exit": {
    pid: number,
    code: number,
    asked: flag,
    starting: maybeFlag,
    /** The worker's, from a source in which the nanny is no node. */
    address: maybeText,
  },
  /** A worker or a nanny could not start, or a spawned process could not import its parent's script. */
  "start-failed": {
    role: z.enum(["worker", "nanny", "process"]),
    scheduler: text,
    error: raised,
    frames,
    /** Its death timeout ran out. */
    timedOut: flag,
    /** It happened while a spawned process imported its parent's script. */
    importing: flag,
    /** A nanny only passes on what its worker raised. */
    relayed: flag,
  },
  /** From a scheduler: the line that made its cluster object, and how many workers that has asked for. */
  cluster: {
    requested: number,
    /** The call that makes it has not returned. */
    starting: maybeFlag,
    file: text,
    line: number,
  },
  /** A call of `wait_for_workers`. A count of 0 ends it. */
  "awaiting-workers": { scheduler: text, count: number, file: text, line: number },
  /** From a scheduler: its own packages, or those of a peer, by address or id. A missing package has "". */
  versions: { role: z.enum(["scheduler", "worker", "client"]), peer: text, packages: z.record(text, text) },
  /** Trouble in fetching results for a client, and its end. The address is a worker's, or "" for the scheduler. */
  gather: {
    stage: z.enum([
      "connecting",
      "connected",
      "unreachable",
      "refused",
      "unpicklable",
      "unreadable",
      "arrived",
    ]),
    keys: texts,
    address: text,
    error: z.optional(raised),
    frames,
    unpicklable: z.optional(unpicklable),
  },
  /** Dask caught this and went on. It is recorded when `times` is a power of two. */
  "plugin-error": {
    name: text,
    method: text,
    preload: flag,
    /** The plugin is one of Dask's own. */
    builtIn: flag,
    error: raised,
    frames,
    times: number,
  },
  restart: {
    worker: number,
    outcome: z.enum(["begun", ...Object.values(restartOutcome.def.entries)]),
    reason: text,
    automatic: flag,
  },
  /** Tasks from before the recording: key, state, the seconds spent in it (where known), and worker. */
  found: { tasks: z.array(z.tuple([text, text, number, number])) },
  /** A node begins to report the tasks that it had before the recording, or is `over` with `left` of them unreported. */
  snapshot: { tasks: number, left: number, over: flag },
  /** Some of the inputs of a task that has very many. They count once its `task` row follows. */
  inputs: { of: text, dependencies: texts },
  /** Everything from here on is recorded as it happens. */
  attached: {},
  /** From a scheduler, and from a worker that logs no transition for it. The scheduler tells each one's size. */
  scatter: { keys: texts, bytes: z.optional(z.array(number)) },
  /** The scheduler forgot every task, as in `Client.restart`. */
  cleared: {},
  /** A client let go of a future that was still pending. It is "interrupted" if an exception was passing through, and "raced" if it was collected after a wait for the first of several. */
  released: {
    key: text,
    how: z.enum(["cancelled", "released", "collected", "raced", "interrupted"]),
    error: maybeText,
  },
  collision: {
    key: text,
    differs: z.enum(["dependencies", "function", "arguments"]),
    first: text,
    second: text,
    file: text,
    line: number,
  },
  "steal-request": { key: text, stimulus: text, victim: number, thief: number },
  "steal-outcome": { key: text, stimulus: text, verdict: text, state: text },
  stream: {
    stream: number,
    action: z.enum(["start", "close", "abort", "sender-start", "sender-end"]),
    senders: number,
    /** Whether the comm was open. */
    open: flag,
    by: maybeText,
    peerRole: maybeText,
    peer: maybeText,
    worker: maybeNumber,
    /** On a start: whether `please_stop` was still set. */
    stopping: maybeFlag,
    unsent: z.optional(messages),
    error: maybeText,
  },
  "reader-start": { reader: number, peerRole: text, peer: text },
  "reader-end": { reader: number, reason: text },
  /** How many messages a node has handled from each peer whose count changed: a worker's address, or "" for the scheduler. */
  handled: { counts: z.array(z.tuple([text, number])) },
  fault: {
    kind: z.enum([
      "invalid-transition",
      "failed-hard",
      "invalid-state",
      "handler",
      "unreadable",
      "transfer",
      "task-error",
    ]),
    error: raised,
    frames,
    causes: z.optional(z.array(cause)),
    key: maybeText,
    keys: z.optional(texts),
    from: maybeText,
    to: maybeText,
    stimulus: maybeText,
    /** The worker or client that the fault concerns, if not the node itself. */
    address: maybeText,
    /** The node's previous fault was the same exception. */
    repeated: maybeFlag,
    /** A task raised `SystemExit` or `KeyboardInterrupt`, which ends its worker. */
    fatal: maybeFlag,
    network: maybeFlag,
    unpicklable: z.optional(unpicklable),
    op: maybeText,
    unknown: maybeFlag,
    closes: maybeFlag,
    lost: z.optional(messages),
  },
  /** From a scheduler: a task has failed of itself, and has no retries left. */
  erred: { key: text, error: raised, byScheduler: flag },
  /** A scheduler made no tasks of a graph. Without an error, the graph needed a result that was gone. */
  refused: { keys: texts, error: z.optional(raised), frames, causes: z.array(cause) },
  /** The debugger has stopped one task of an attached cluster, or has let it go on. */
  debugged: { key: text, stopped: flag },
  /** The exception that a script died of. Its causes include those that it was handling. */
  uncaught: {
    error: raised,
    frames,
    causes: z.array(cause),
    /** The task of a future that had been cancelled. */
    key: maybeText,
  },
  /** A notebook's cell is about to run, or ran earlier. Its code names `file`, which does not exist. */
  cell: {
    file: text,
    /** As in In[3]. */
    count: number,
    /** The notebook's path and the front end's id of the cell, or "". */
    notebook: text,
    id: text,
    /** A short digest of each line, since a cell's text may hold a secret. A blank line's is "". */
    lines: texts,
    /** How many of its lines come before the code that `%time` or `%%time` runs. */
    timedAfter: maybeNumber,
  },
  /** A client raised in place of sending a graph. */
  unsent: { error: raised, frames, causes: z.array(cause) },
  /** A client is slow to connect, has failed to, or has connected after either. It has tried for `seconds`. */
  joining: {
    stage: z.enum(["waiting", "failed", "connected"]),
    seconds: number,
    file: text,
    line: number,
    address: maybeText,
    error: z.optional(raised),
    /** In place of an address: the file that it waits for, whether that has a `~` or a variable, and whether its folder is missing. */
    schedulerFile: maybeText,
    unexpanded: maybeFlag,
    noFolder: maybeFlag,
  },
  /** A client lost its connection to the scheduler, which cancelled the futures of these keys. */
  disconnected: { pending: texts, finished: texts },
  /** A forked process called a client that it had inherited. */
  "inherited-client": { file: text, line: number },
  /** The line that built some steps of lazy collections. A step's name is its keys without their indices. */
  built: { names: texts, file: text, line: number },
  /** Steps that the optimiser made anew, as when it drops unused columns, each with the one that it stands for. */
  rewritten: { steps: z.array(z.tuple([text, text])) },
  /** Where a task in trouble comes from. A worker tells from its exception, and a scheduler from its graph. */
  trace: {
    key: text,
    /** Whether the task is made of several steps, and then those of them that may be at fault. */
    fused: flag,
    steps: texts,
    /** Names for the function that raised, the likeliest first. */
    functions: texts,
    /** Paths and URLs, the nearest first. Those that a task got in one list share a group. */
    inputs: z.array(texts),
    /** Whether the task failed in reading just these. */
    exact: flag,
    /** Whether there may be others. */
    more: flag,
  },
  /** Every WorkerState and TaskState in use that is not the registered one, as of now. */
  identity: {
    staleWorkers: z.array(z.object({ worker: number, successor: number, holders: texts, keys: texts })),
    duplicateTasks: z.array(
      z.object({
        key: text,
        /** The stray object's state, then the registered one's. */
        states: z.tuple([text, text]),
        holders: texts,
        essential: flag,
      }),
    ),
    frames,
  },
  /** `validate_state` passes again. */
  valid: {},
  audited: { tasks: number },
  activity: { key: text, wait: z.nullable(wait), frames },
  /** A stack that the node's samples will refer to, innermost frame first. `added` has the frames that are new. */
  stack: { id: number, frameIds: z.array(number), added: z.array(z.tuple([number, frame])) },
  /** `ended` has the threads that no longer do what they were last sampled doing. */
  samples: { threads: z.array(threadSample), ended: z.array(number) },
  lock: {
    /** Empty if it was released on a thread that runs no task. */
    key: text,
    name: text,
    acquired: flag,
    leases: number,
    /** The id of the Python object, which alone can release what it has acquired. */
    instance: maybeText,
    /** It is one name of a `MultiLock`. Those names are apart from the names of other locks. */
    multi: maybeFlag,
    /** Whether the scheduler frees it some time after its worker has gone. */
    expires: maybeFlag,
    file: maybeText,
    line: maybeNumber,
    /** The seconds that acquiring it took. */
    waited: maybeNumber,
  },
  /** The user's line that made a lock or a semaphore. */
  "lock-made": { name: text, file: text, line: number },
  /** What a run that is about to end has used, and how long it waited for the GIL and for a core. A run under 1 ms has none. */
  cost: {
    key: text,
    cpu: number,
    gil: maybeNumber,
    core: maybeNumber,
    /** The bytes of its growth that the process still has. */
    kept: maybeNumber,
  },
  /** A running task has made its process larger by `bytes`, to `process`. Most of that came at this line of the user's. */
  grew: { key: text, bytes: number, process: number, file: text, line: number },
  /** A result was written to disk or read back, in the last `seconds`. */
  spill: { key: text, read: flag, bytes: number, seconds: number },
  /** What the first task of a step that a worker ran is made of. A task whose key is no tuple goes by its prefix. */
  step: {
    name: text,
    /** The steps that were fused into it, and those of them that need no other. */
    parts: texts,
    first: texts,
    /** A first step works on another chunk than the task's own index, as after slicing. */
    shifted: maybeFlag,
    /** The names of the user's functions in it. */
    functions: texts,
    /** A large value in the task itself, and the line of a function that takes it from outside. */
    large: z.optional(z.object({ variable: text, bytes: number, file: text, line: number })),
  },
  /** About a client's last `submit`: the method that the user called, and the seconds of building and of pickling its graph. */
  graph: { call: text, building: number, packing: number, bytes: maybeNumber },
  /** From the source of a line that submits work or makes a cluster. */
  call: {
    file: text,
    line: number,
    /** Each variable that it passes, and the line that set it. The keyword is empty for a positional one. */
    passes: z.array(z.object({ keyword: text, variable: text, line: number })),
    /** The container that its futures are added to, and the line that adds them. */
    stored: z.optional(z.object({ variable: text, line: number })),
  },
  /** From a scheduler: a dataset, a Variable or a Queue now keeps these results. */
  published: { keys: texts, holder: text },
  /** What the node's process has open, whenever that has changed much. */
  usage: {
    descriptors: number,
    /** Of descriptors, or 0. */
    limit: number,
    threads: number,
    /** How many of the descriptors are Dask's own connections. */
    comms: number,
    /** Past half of the limit, what most are: "sockets", "pipes", "files", or the folder of the files. */
    mostly: text,
  },
  /** How many descriptors and threads the process gained during one run, and the bytes that the run wrote. Not every run is measured. */
  used: { key: text, descriptors: number, threads: number, written: number },
  /** The peers to which a worker is still connecting, to fetch from them. */
  connecting: { peers: texts },
  /** The node's event loop has not run for this long. */
  stall: {
    /** Blocked: only the loop's thread stood still. Starved: it waited for the GIL. Suspended: no thread ran. */
    kind: z.optional(z.enum(["blocked", "starved", "suspended"])),
    seconds: number,
    /** A task's thread has its key, the loop's has neither key nor name, and any other has a name. */
    threads: z.array(z.object({ key: text, name: maybeText, computed: maybeFlag, frames })),
  },
  topic: { topics: texts, message: z.unknown() },
  log: { level: z.enum(["warning", "error"]), logger: text, text },
  /** A feature that is off, or a limit of the source. With `partial`, part of the source is missing. */
  notice: { feature: text, text, partial: maybeFlag },
  /** Events that are missing from the last `seconds`. A count of 0 is an unknown number. */
  dropped: { count: number, seconds: number },
};

/** The events that the collector and the debug adapter add. They too are stored by name. */
const COLLECTOR_EVENTS = {
  /** Moves time on when no node reports anything. */
  clock: {},
  /** What a silent or vanished process was running, from its black box. */
  running: {
    tasks: z.array(z.object({ key: text, since: number })),
    /** The task whose thread crashed or ended the process. */
    culprit: text,
    /** The stack of the thread that ended the process, whether or not it ran a task. */
    frames,
  },
  /** The node's process or its link ended without a goodbye. */
  vanished: {},
  /** The node's file could not be written from here on, so its silence means nothing. */
  unheard: {},
  /** What became of the route to an attached cluster, `seconds` ago. The text is an error, if there was one. */
  contact: { state: contactState, seconds: number, text },
  /** From the first of these on, only the tasks that get into trouble are recorded. */
  thinned: {
    /** How many events have been left out in all. It falls when a task's earlier events are written after all. */
    count: maybeNumber,
    /** The cap itself has been reached, so not even those tasks are. */
    full: maybeFlag,
  },
  /** From one of these until the next, which is `over`, the size cap has kept only what is essential. */
  trimmed: { over: flag },
  /** In a thinned recording: all the runs that have ended so far, left out or not, of each prefix that has new ones. */
  totals: {
    prefixes: z.array(z.object({ prefix: text, runs: number, seconds: number, cpu: number, bytes: number })),
  },
  /** The stack at a breakpoint that could not stop, as on an attached cluster. */
  capture: { reason: text, key: text, frames },
  /** The debugger paused the cluster. */
  pause: { reason: text, key: text },
  resume: {},
  /** The run is being stopped, so what follows is no fault. */
  stopping: {},
  /** The script handled the signal that was to stop it, so what follows may be a fault again. */
  "carrying-on": {},
  /** Ends a copy that was made while the run went on. */
  saved: {},
  end: { exitCode: z.nullable(number) },
};

/** How often a log has one thing, from the event's time until `last`. `workers` and `worker` are nodes. */
const occurrences = {
  times: number,
  last: number,
  /** The first few, in order. `stamp` is the time as the log has it. */
  lines: z.array(z.object({ file: text, line: number, stamp: text, text, worker: number })),
  workers: z.array(number),
};

/** The events that only a log or a dump gives. No recording has them. */
const IMPORTER_EVENTS = {
  /** One message or traceback, with its repeats. */
  logged: {
    ...occurrences,
    /** Its row in `log-messages.ts`, or "" if it has none. */
    says: text,
    level: text,
    logger: text,
    text,
    /** What stands for each `%s` of its row. */
    values: texts,
    keys: texts,
    /** Its exception, and then that one's causes. */
    errors: z.array(cause),
    /** A whole program died of it. */
    uncaught: flag,
  },
  /** Processes that ended in one way, though no line shows that it was planned. */
  "logged-end": {
    ...occurrences,
    role: z.enum(["worker", "scheduler", "process"]),
    how: z.enum([
      ...["memory", "signal", "signalled", "exit", "ttl", "fail-hard", "disconnected", "vanished"],
      ...["restarted", "restarted-together", "left"],
      ...[
        "time-limit",
        "out-of-memory",
        "evicted",
        "preempted",
        "node-failure",
        "cancelled",
        "crashed",
        "killed",
      ],
    ] as const),
    /** An exit code, which is negative for a signal. */
    code: number,
    /** What outside Dask says so, such as Slurm or the kernel. */
    by: text,
  },
  /** From a dump: how many workers died while a task was assigned to them. */
  suspicious: { key: text, deaths: number },
  /** From a dump: a worker gave no account of itself. Its last heartbeat was `silent` seconds before the latest of any. */
  unanswered: { worker: number, error: raised, silent: number },
};

export const EVENTS = { ...ROWS, ...PROBE_EVENTS, ...COLLECTOR_EVENTS, ...IMPORTER_EVENTS };

/** The first block of a recording. */
export const header = z.object({
  /** Seconds since the epoch. */
  started: number,
  title: text,
  producer: text,
  source: z.enum(["launch", "attach", "dump", "log"]),
  /** What a dump was made without, or lost when it was cut short. Processes that were preloaded have no script. */
  lacks: z.optional(z.array(z.enum(["states", "steals", "every-event", "script"]))),
});
