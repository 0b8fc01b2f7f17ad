/** One worker's part of a dump, as events. */
import type { Event } from "../../../protocol/events.ts";
import { errorInRepr } from "../traceback.ts";
import { type DumpClock, foundEvents } from "./clock.ts";
import { type Contents, fields, number, statusOf, text, type Worker } from "./contents.ts";

function announcement(dump: Contents, node: number, address: string, { about }: Worker): Event {
  const registered = dump.registered.get(address) ?? {};
  const fraction = (step: string) => number(about[`memory_${step}_fraction`]);
  return {
    type: "node",
    time: 0,
    node,
    role: "worker",
    pid: number(registered.pid),
    ...dump.versions(),
    address,
    name: text(registered.name),
    serverId: text(about.id),
    threads: number(about.nthreads),
    memoryLimit: number(about.memory_limit),
    fractions: {
      target: fraction("target"),
      spill: fraction("spill"),
      pause: fraction("pause"),
      terminate: 0,
    },
  };
}

export function* workerEvents(
  dump: Contents,
  clock: DumpClock,
  node: number,
  address: string,
  worker: Worker,
): Generator<Event> {
  const { about, tasks, transitions, logs } = worker;
  const lastTransition = clock.since(transitions.at(-1)?.time ?? 0);
  const now = { time: Math.max(clock.taken, lastTransition), node };
  yield announcement(dump, node, address, worker);
  yield { type: "status", time: lastTransition, node, status: statusOf(about.status) };
  for (const { time, ...rest } of transitions)
    yield { type: "worker-transition", time: clock.since(time), node, ...rest };

  const age = clock.ages(transitions, now.time);
  yield* foundEvents(
    now,
    tasks.map(({ key, state }) => [key, state, age(key), 0]),
  );
  const onScheduler = tasks.some(({ state }) => state === "error")
    ? new Map(dump.tasks.map((task) => [task.key, task]))
    : undefined;
  for (const { key, state, started, error } of tasks) {
    if (state === "executing" || state === "long-running")
      yield { type: "run-start", time: clock.since(started), node, key, thread: 0 };
    // If another worker has the result, what failed here was fetching it.
    const [holder] = state === "error" ? (onScheduler?.get(key)?.holders ?? []) : [];
    if (!holder) continue;
    const failed = { time: now.time - age(key), node, keys: [key], address: holder.address };
    yield { type: "fault", ...failed, kind: "transfer", error: errorInRepr(error), frames: [] };
  }

  const memory = fields(dump.registered.get(address)?.memory);
  yield {
    type: "memory",
    ...now,
    process: number(memory.process),
    managed: number(memory.managed_in_memory ?? memory.managed),
    spilled: number(memory.managed_spilled ?? memory.spilled),
  };
  for (const [name, message] of logs) {
    if (name !== "WARNING" && name !== "ERROR") continue;
    const level = name === "ERROR" ? "error" : "warning";
    yield { type: "log", ...now, level, logger: "distributed.worker", text: message };
  }
}
