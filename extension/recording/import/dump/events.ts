/** Turns a dump's contents into the events that a recording of that moment would hold. */
import { getOrAdd } from "../../../common/maps.ts";
import type { Event, EventOf } from "../../../protocol/events.ts";
import {
  type Contents,
  fields,
  items,
  keyInRepr,
  keyOf,
  number,
  statusOf,
  type Transition,
  text,
  type Worker,
  type WorkerRepr,
} from "./contents.ts";

const SCHEDULER = 1;
const TASKS_PER_EVENT = 2000;
const LIMITS_OF_A_DUMP =
  "This is a cluster dump: one moment, with only as much history as Dask's own logs kept. It cannot show streams, memory over time, what threads wait for, or which line submitted a task.";

type Found = EventOf<"found">["tasks"];

function errorIn(repr: string): { type: string; message: string } {
  const [, type = "Exception", message = repr] = /^(\w+)\(["']?(.*?)["']?\)$/s.exec(repr) ?? [];
  return { type, message };
}

function extreme(pick: (a: number, b: number) => number, times: number[]): number {
  const known = times.filter((time) => time > 0);
  return known.length > 0 ? known.reduce((a, b) => pick(a, b)) : 0;
}

export class Dump {
  /** In seconds since the epoch: when the scheduler started, and the last thing that it is known to have seen. */
  readonly started: number;
  private readonly taken: number;
  private readonly serials = new Map<string, number>();
  private readonly stale = new Map<string, EventOf<"identity">["staleWorkers"][number]>();
  private readonly processing = new Map<string, Set<string>>();

  constructor(
    private readonly dump: Contents,
    private readonly cutShort: boolean,
  ) {
    const logged = dump.transitions.map(({ time }) => time);
    const seen = [...dump.registered.values()].map((worker) => number(worker.last_seen));
    this.started = extreme(Math.min, [number(dump.scheduler.started), ...logged, ...seen]);
    this.taken = extreme(Math.max, [
      this.started,
      ...logged,
      ...seen,
      ...dump.topics.map(({ time }) => time),
    ]);
  }

  *events(): Generator<Event> {
    const { scheduler, workers } = this.dump;
    const begun = { time: 0, node: SCHEDULER };
    yield { type: "notice", ...begun, feature: "source", text: LIMITS_OF_A_DUMP };
    yield {
      type: "node",
      ...begun,
      role: "scheduler",
      pid: 0,
      ...this.versions(),
      address: text(scheduler.address),
    };
    yield { type: "status", ...begun, status: statusOf(scheduler.status) || "running" };
    for (const [address, worker] of this.dump.registered) {
      const { name, server_id, pid, nthreads, memory_limit, nanny, status, resources } = worker;
      const serial = this.serials.set(address, this.serials.size + 1).size;
      this.processing.set(address, new Set(items(worker.processing).map(keyInRepr)));
      const about = {
        name: text(name),
        serverId: text(server_id),
        pid: number(pid),
        threads: number(nthreads),
        nanny: text(nanny),
      };
      yield {
        type: "worker-joined",
        ...begun,
        worker: serial,
        address,
        ...about,
        memoryLimit: number(memory_limit),
        status: statusOf(status),
        registered: true,
      };
      const amounts = Object.entries(fields(resources)).map(([resource, amount]) => [
        resource,
        number(amount),
      ]);
      yield { type: "worker-resources", ...begun, worker: serial, resources: Object.fromEntries(amounts) };
      yield {
        type: "heartbeat",
        time: this.since(number(worker.last_seen)),
        node: SCHEDULER,
        worker: serial,
      };
    }
    yield* this.topics();
    yield* this.tasks();
    let node = SCHEDULER;
    for (const [address, worker] of workers) yield* this.worker(++node, address, worker);
    yield { type: "attached", ...this.now() };
  }

  private since(epoch: number): number {
    return Math.max(0, epoch - this.started);
  }

  private now(node = SCHEDULER) {
    return { time: this.since(this.taken), node };
  }

  private versions() {
    return {
      python: text(this.dump.packages.python).split(".final")[0] ?? "",
      distributed: text(this.dump.packages.distributed),
    };
  }

  private *topics(): Generator<Event> {
    for (const { topic, time, message } of this.dump.topics) {
      const at = { time: this.since(time), node: SCHEDULER };
      const [verdict, ...rest] = items(message);
      const [key, state, victim, thief, stimulus] = rest.slice(-5);
      if (topic !== "stealing") yield { type: "topic", ...at, topics: [topic], message };
      else if (["confirm", "already-computing", "reschedule"].includes(text(verdict))) {
        const steal = { ...at, key: keyOf(key), stimulus: text(stimulus) };
        yield {
          type: "steal-request",
          ...steal,
          victim: this.serials.get(text(victim)) ?? 0,
          thief: this.serials.get(text(thief)) ?? 0,
        };
        yield { type: "steal-outcome", ...steal, verdict: text(verdict), state: text(state) };
      }
    }
    for (const [task, steal] of Object.entries(this.dump.stealsInFlight)) {
      const end = (name: string) =>
        this.serials.get(
          this.dump.workerIn(fields(steal)[name])?.address ?? text(fields(fields(steal)[name]).address),
        ) ?? 0;
      yield {
        type: "steal-request",
        ...this.now(),
        key: keyInRepr(task),
        stimulus: text(fields(steal).stimulus_id),
        victim: end("victim"),
        thief: end("thief"),
      };
    }
  }

  /** The number of the WorkerState that a repr stands for. One that is not the registered one gets its own. */
  private *incarnation(worker: WorkerRepr, key: string, holder: string): Generator<Event, number> {
    const { address, name, status } = worker;
    const successor = this.serials.get(address) ?? 0;
    const disowned = holder.endsWith("processing_on") && !this.processing.get(address)?.has(key);
    if (status !== "closed" && (this.cutShort || (successor > 0 && !disowned))) return successor;
    const known = this.stale.has(`${address} ${name}`);
    const entry = getOrAdd(this.stale, `${address} ${name}`, () => ({
      worker: this.serials.size + this.stale.size + 1,
      successor,
      holders: [],
      keys: [],
    }));
    if (!known) {
      const unknown = { serverId: "", pid: 0, threads: 0, memoryLimit: 0, nanny: "" };
      yield {
        type: "worker-joined",
        time: 0,
        node: SCHEDULER,
        worker: entry.worker,
        address,
        name,
        ...unknown,
        status,
        registered: false,
      };
    }
    if (!entry.holders.includes(holder)) entry.holders.push(holder);
    entry.keys.push(key);
    return entry.worker;
  }

  /** A state that is older than the whole log has lasted at least as long as the log has. */
  private ages(log: Transition[], now: number): (key: string) => number {
    const changed = new Map(log.map(({ key, time }) => [key, time]));
    return (key) => now - this.since(changed.get(key) ?? log[0]?.time ?? this.started);
  }

  private *found(at: { time: number; node: number }, tasks: Found): Generator<Event> {
    for (let from = 0; from < tasks.length; from += TASKS_PER_EVENT)
      yield { type: "found", ...at, tasks: tasks.slice(from, from + TASKS_PER_EVENT) };
  }

  private *tasks(): Generator<Event> {
    const { tasks, transitions } = this.dump;
    const now = this.now();
    for (const { key, prefix, dependencies, restrictions } of tasks) {
      yield {
        type: "task",
        time: 0,
        node: SCHEDULER,
        key,
        prefix,
        dependencies,
        restrictions,
      };
    }
    for (const { key, from, to, stimulus, time } of transitions)
      yield {
        type: "transition",
        time: this.since(time),
        node: SCHEDULER,
        key,
        from,
        to,
        stimulus,
        worker: 0,
      };
    const age = this.ages(transitions, now.time);
    const found: Found = [];
    const later: Event[] = [];
    for (const { key, state, processingOn, holders, error } of tasks) {
      const places = processingOn
        ? [yield* this.incarnation(processingOn, key, "TaskState.processing_on")]
        : [];
      for (const holder of holders) places.push(yield* this.incarnation(holder, key, "TaskState.who_has"));
      found.push([key, state, age(key), places[0] ?? 0]);
      for (const worker of places.slice(1)) later.push({ type: "replica", ...now, key, worker, added: 1 });
      if (error)
        later.push({
          type: "fault",
          time: now.time - age(key),
          node: SCHEDULER,
          kind: "task-error",
          key,
          error: errorIn(error),
          frames: [],
        });
    }
    yield* this.found(now, found);
    yield* later;
    if (this.stale.size > 0)
      yield {
        type: "identity",
        ...now,
        staleWorkers: [...this.stale.values()],
        duplicateTasks: [],
        frames: [],
      };
  }

  private *worker(
    node: number,
    address: string,
    { about, tasks, transitions, logs }: Worker,
  ): Generator<Event> {
    const registered = this.dump.registered.get(address) ?? {};
    const fraction = (line: string) => number(about[`memory_${line}_fraction`]);
    const fractions = {
      target: fraction("target"),
      spill: fraction("spill"),
      pause: fraction("pause"),
      terminate: 0,
    };
    const size = { threads: number(about.nthreads), memoryLimit: number(about.memory_limit), fractions };
    yield {
      type: "node",
      time: 0,
      node,
      role: "worker",
      pid: number(registered.pid),
      ...this.versions(),
      address,
      name: text(registered.name),
      serverId: text(about.id),
      ...size,
    };
    const now = { time: Math.max(this.since(this.taken), this.since(transitions.at(-1)?.time ?? 0)), node };
    yield {
      type: "status",
      time: this.since(transitions.at(-1)?.time ?? 0),
      node,
      status: statusOf(about.status),
    };
    for (const { time, ...rest } of transitions)
      yield { type: "worker-transition", time: this.since(time), node, ...rest };
    const age = this.ages(transitions, now.time);
    yield* this.found(
      now,
      tasks.map(({ key, state }) => [key, state, age(key), 0]),
    );
    const done = tasks.some(({ state }) => state === "error")
      ? new Map(this.dump.tasks.map((task) => [task.key, task]))
      : undefined;
    for (const { key, state, started, error } of tasks) {
      if (state === "executing" || state === "long-running")
        yield { type: "run-start", time: this.since(started), node, key, thread: 0 };
      const [holder] = state === "error" ? (done?.get(key)?.holders ?? []) : [];
      if (holder)
        yield {
          type: "fault",
          time: now.time - age(key),
          node,
          kind: "transfer",
          keys: [key],
          address: holder.address,
          error: errorIn(error),
          frames: [],
        };
    }
    const memory = fields(registered.memory);
    const [managed, spilled] = [
      number(memory.managed_in_memory ?? memory.managed),
      number(memory.managed_spilled ?? memory.spilled),
    ];
    yield { type: "memory", ...now, process: number(memory.process), managed, spilled };
    for (const [level, message] of logs) {
      if (level === "WARNING" || level === "ERROR")
        yield {
          type: "log",
          ...now,
          level: level === "ERROR" ? "error" : "warning",
          logger: "distributed.worker",
          text: message,
        };
    }
  }
}
