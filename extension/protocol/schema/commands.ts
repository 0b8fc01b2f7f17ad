/** What daskscope asks of a probe, and what a probe says beside its events. Run `npm run generate` after any change. */
import * as z from "zod/mini";
import type { FieldsOf } from "../events.ts";
import { contactState, frames, raised, restartOutcome } from "./events.ts";

const text = z.string();
const number = z.number();
const flag = z.boolean();
const nothing = z.null();

/** A live object. `ref` is for browsing its children, or 0 if it has none. */
const browsed = z.object({ name: text, value: text, type: text, ref: number });

const sourcePoint = z.object({
  id: number,
  line: number,
  condition: text,
  hitCondition: text,
  logMessage: text,
});

/** In these, `node` is the node's number within its own process. */
export const COMMANDS = {
  /** Sets the whole state, so that a process that joins late or reconnects needs nothing else. */
  configure: {
    args: {
      /** The kinds of event at which a thread stops and asks. */
      kinds: z.array(text),
      /** Likewise for transitions. `key` is a regular expression. */
      transitions: z.array(
        z.object({ event: text, from: z.optional(text), to: z.optional(text), key: text }),
      ),
      /** Whether the debugger has paused the cluster. */
      paused: flag,
      /** False leaves a process that waits for its first configuration waiting. */
      ready: z.optional(flag),
      /** Whether the user is still looking at a stop, though the cluster runs. */
      inspecting: z.optional(flag),
    },
    result: nothing,
  },
  /** The reply follows every event that came before the command. */
  ping: { args: {}, result: nothing },
  /** Validates the state of every scheduler and worker in the process. */
  audit: { args: {}, result: nothing },
  /** Lets a stopped thread go on, or hands it to debugpy. */
  resume: { args: { stop: number, debug: z.optional(flag) }, result: nothing },
  /** Replies whether debugpy is there. `folder` has the extension's own copy, if any. */
  load_debugpy: {
    args: { port: number, token: text, folder: z.optional(text), just_my_code: z.optional(flag) },
    result: flag,
  },
  /** The script's thread and the running tasks, as they are now. `thread` is Python's ident, here and below. */
  user_threads: { args: {}, result: z.array(z.object({ thread: number, node: number, key: text })) },
  /** Has debugpy suspend a thread at its next line of the user's code, or no longer. Replies whether it has already. */
  catch_thread: { args: { thread: number, wanted: flag }, result: flag },
  /** A DAP request about a thread that the probe shows by itself, without debugpy. */
  thread_request: {
    args: { thread: number, command: text, arguments: z.record(text, z.unknown()) },
    result: z.unknown(),
  },
  /** What a stopped thread is doing for the debugger: nothing, running an expression, or waiting for Dask. */
  evaluation: { args: { thread: number }, result: z.enum(["none", "running", "waiting"]) },
  /** Raises KeyboardInterrupt in the expression that a stopped thread is running. Replies whether there was one. */
  interrupt: { args: { thread: number }, result: flag },
  /**
   * On an attached cluster: lets tasks stop for the next `seconds`, which is the lease. Unless there is `room`, only a
   * step does. `passed` has the `place` of each stop that is wanted no more.
   */
  lease_tasks: {
    args: { seconds: number, room: flag, just_my_code: flag, passed: z.array(text) },
    result: nothing,
  },
  /** Replaces the source breakpoints of an attached cluster. Replies with the line of each, or why it has none. */
  task_breakpoints: {
    args: { files: z.array(z.object({ path: text, text, points: z.array(sourcePoint) })) },
    result: z.array(z.object({ id: number, line: number, refusal: z.optional(text) })),
  },
  /** Lists the attributes of a node's server, of one of its WorkerStates, or of an object listed before. */
  browse: {
    args: { node: number, ref: z.optional(number), worker: z.optional(number) },
    result: z.array(browsed),
  },
  evaluate: { args: { node: number, expression: text }, result: browsed },
  collect_garbage: { args: {}, result: nothing },
  /** For a scheduler's process. */
  restart_worker: {
    args: { node: number, worker: number, grace: number, automatic: z.optional(flag) },
    result: z.object({ outcome: restartOutcome, reason: text }),
  },
  /** For a scheduler's process: what it would take to run a task elsewhere. */
  measure_task: {
    args: { node: number, key: text },
    result: z.object({
      /** The task that failed first, if the one that was asked about failed only for its sake. */
      key: text,
      inputs: number,
      bytes: number,
      /** How many inputs have no known size, and how many the cluster must compute first. */
      unmeasured: number,
      absent: number,
    }),
  },
  /** Begins to read a task and its inputs. With no key, it ends the reading. */
  open_task: { args: { node: number, key: z.optional(text) }, result: nothing },
  /** The next piece in base64, which is empty while an input is being computed. Null after the last. */
  read_task: { args: {}, result: z.nullable(text) },
  /** For the process of a launched cluster. */
  scale: { args: { workers: number }, result: nothing },
};

export type Command = keyof typeof COMMANDS;
export type ArgumentsOf<C extends Command> = FieldsOf<(typeof COMMANDS)[C]["args"]>;
export type ResultOf<C extends Command> = z.infer<(typeof COMMANDS)[C]["result"]>;

/** An event on the link: its kind, its time, its node within the process, and then its fields. */
export const row = z.tuple([number, number, number], z.unknown());
export type Row = z.infer<typeof row>;

/** These arrive in order with the events, and are not recorded. */
export const MESSAGES = {
  reply: { id: number, result: z.unknown(), error: z.nullable(text) },
  bye: {},
  /** A thread waits at this event until it gets `resume`. */
  stop: { stop: number, row, frames },
  /** Likewise at `breakpoint()`, at an exception that nothing caught, or at the first line of a task that is run again. */
  reached: {
    stop: number,
    cause: z.enum(["breakpoint", "uncaught", "entry"]),
    node: number,
    key: text,
    frames,
    error: z.optional(raised),
  },
  /** A task of an attached cluster waits for requests. An error has its `row`, and a source breakpoint its `point`. */
  "task-stopped": {
    thread: number,
    cause: z.enum(["source", "breakpoint", "error", "step", "goto"]),
    node: number,
    key: text,
    place: text,
    frames,
    row: z.optional(row),
    point: z.optional(number),
  },
  /** It has gone on by itself, since the lease ran out. */
  "lease-ended": { thread: number },
  /** A line for the Debug Console. */
  printed: { text },
  /** A step left its task, so it has nowhere to end. */
  "step-ended": { thread: number },
  /** A thread that may not stop has passed this event. */
  passed: { row, frames },
  launched: { address: text, dashboard: text },
  "launch-progress": { workers: number },
  "launch-failed": { stage: z.enum(["import", "port", "scheduler", "worker"]), text },
};

export type Messages = { [T in keyof typeof MESSAGES]: FieldsOf<(typeof MESSAGES)[T]> };
export type Message = { [T in keyof Messages]: { type: T } & Messages[T] }[keyof Messages];

/** The first frame of a connection. `process` stays the same when a process reconnects. */
export const greeting = z.tuple([z.literal("hello"), z.object({ token: text, process: text, pid: number })]);

/** Later frames: a numbered batch of rows, or the seconds that the probe's clock is ahead. The last may be `["detached"]`. */
export const LINK_FRAMES = {
  batch: z.tuple([z.literal("batch"), number, z.custom<unknown[]>(Array.isArray)]),
  clock: z.tuple([z.literal("clock"), number]),
};

/** A line that the bridge to an attached cluster prints. */
export const bridgeReport = z.discriminatedUnion("type", [
  z.object({ type: z.literal("attached"), address: text }),
  z.object({ type: z.literal("warning"), text }),
  z.object({ type: z.literal("contact"), state: contactState, seconds: number, text }),
  /** A worker or a nanny is in the cluster, but its probe cannot be installed or polled. */
  z.object({ type: z.literal("unheard"), address: text, text }),
  /** It ends without having reached the scheduler for so long. `asked` says that the user had detached. */
  z.object({ type: z.literal("gave-up"), seconds: number, asked: flag }),
  z.object({
    type: z.literal("failed"),
    stage: z.enum(["gateway", "connect", "install", "probe", "refused", "watch"]),
    text,
  }),
]);
export type BridgeReport = z.infer<typeof bridgeReport>;
