/** The scheduler's part of a dump, as events. */
import type { Event } from "../../../protocol/events.ts";
import { errorInRepr } from "../traceback.ts";
import { type DumpClock, type FoundTasks, foundEvents, SCHEDULER } from "./clock.ts";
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
} from "./contents.ts";
import { killedWorker, UNNAMED } from "./failures.ts";
import { Incarnations } from "./incarnations.ts";

const STEAL_VERDICTS = ["confirm", "already-computing", "reschedule"];
/** The stimuli with which a scheduler removes a worker that has died. */
const WORKER_LOST =
  /^(?:handle-worker-cleanup|worker-cleanup|worker-disconnect|check-worker-ttl|remove-worker|worker-send-comm-fail)/;

export function* schedulerEvents(dump: Contents, clock: DumpClock, workersKnown: boolean): Generator<Event> {
  const begun = { time: 0, node: SCHEDULER };
  const { address, status } = dump.scheduler;
  const workers = new Incarnations(dump, workersKnown);
  yield { type: "node", ...begun, role: "scheduler", pid: 0, ...dump.versions(), address: text(address) };
  yield { type: "status", ...begun, status: statusOf(status) || "running" };
  yield* workers.registered(clock);
  yield* topics(dump, clock, workers);
  yield* stealsInFlight(dump, clock, workers);
  yield* history(dump, clock);
  yield* states(dump, clock, workers);
  yield* forgottenFailures(dump, clock);
  yield* unanswered(dump, clock, workers);
}

/** A client lets go of a task that failed, so that often only the log of transitions still has it. */
function* forgottenFailures({ tasks, transitions }: Contents, clock: DumpClock): Generator<Event> {
  const [failed, deaths] = [new Map<string, Transition>(), new Map<string, number>()];
  for (const transition of transitions) {
    const { key, from, to, stimulus } = transition;
    if (from !== "processing") continue;
    if (WORKER_LOST.test(stimulus)) deaths.set(key, (deaths.get(key) ?? 0) + 1);
    if (to === "erred") failed.set(key, transition);
    else if (to === "memory") failed.delete(key);
  }
  if (failed.size === 0) return;
  for (const { key, state } of tasks) if (state !== "released") failed.delete(key);
  for (const { key, time, stimulus } of failed.values()) {
    const at = { time: clock.since(time), node: SCHEDULER, key };
    if (WORKER_LOST.test(stimulus)) {
      yield { type: "suspicious", ...at, deaths: deaths.get(key) ?? 1 };
      yield { type: "erred", ...at, error: killedWorker(deaths.get(key) ?? 1), byScheduler: true };
    } else yield { type: "fault", ...at, kind: "task-error", error: UNNAMED, frames: [] };
  }
}

function* unanswered(dump: Contents, clock: DumpClock, workers: Incarnations): Generator<Event> {
  for (const [address, repr] of dump.unanswered) {
    const seen = number(dump.registered.get(address)?.last_seen);
    const silent = seen > 0 ? clock.taken - clock.since(seen) : 0;
    yield {
      type: "unanswered",
      time: clock.taken,
      node: SCHEDULER,
      worker: workers.at(address),
      error: errorInRepr(repr),
      silent,
    };
  }
}

function* topics(dump: Contents, clock: DumpClock, workers: Incarnations): Generator<Event> {
  for (const { topic, time, message } of dump.topics) {
    const at = { time: clock.since(time), node: SCHEDULER };
    const [verdict, ...rest] = items(message);
    const [key, state, victim, thief, stimulus] = rest.slice(-5);
    if (topic !== "stealing") yield { type: "topic", ...at, topics: [topic], message };
    else if (STEAL_VERDICTS.includes(text(verdict))) {
      const steal = { ...at, key: keyOf(key), stimulus: text(stimulus) };
      yield {
        type: "steal-request",
        ...steal,
        victim: workers.at(text(victim)),
        thief: workers.at(text(thief)),
      };
      yield { type: "steal-outcome", ...steal, verdict: text(verdict), state: text(state) };
    }
  }
}

function* stealsInFlight(dump: Contents, clock: DumpClock, workers: Incarnations): Generator<Event> {
  const numberOf = (worker: unknown) =>
    workers.at(dump.workerIn(worker)?.address ?? text(fields(worker).address));
  for (const [task, steal] of Object.entries(dump.stealsInFlight)) {
    const { victim, thief, stimulus_id } = fields(steal);
    yield {
      type: "steal-request",
      time: clock.taken,
      node: SCHEDULER,
      key: keyInRepr(task),
      stimulus: text(stimulus_id),
      victim: numberOf(victim),
      thief: numberOf(thief),
    };
  }
}

function* history({ tasks, transitions }: Contents, clock: DumpClock): Generator<Event> {
  for (const { key, prefix, dependencies, restrictions } of tasks)
    yield { type: "task", time: 0, node: SCHEDULER, key, prefix, dependencies, restrictions };
  for (const { key, from, to, stimulus, time } of transitions)
    yield {
      type: "transition",
      time: clock.since(time),
      node: SCHEDULER,
      key,
      from,
      to,
      stimulus,
      worker: 0,
    };
}

function* states(
  { tasks, transitions }: Contents,
  clock: DumpClock,
  workers: Incarnations,
): Generator<Event> {
  const now = { time: clock.taken, node: SCHEDULER };
  const age = clock.ages(transitions, now.time);
  const found: FoundTasks = [];
  const later: Event[] = [];
  for (const { key, state, processingOn, holders, failure, suspicious } of tasks) {
    const places = processingOn
      ? [yield* workers.numberOf(processingOn, key, "TaskState.processing_on")]
      : [];
    for (const holder of holders) places.push(yield* workers.numberOf(holder, key, "TaskState.who_has"));
    found.push([key, state, age(key), places[0] ?? 0]);
    for (const worker of places.slice(1)) later.push({ type: "replica", ...now, key, worker, added: 1 });
    if (suspicious <= 0 && !failure) continue;
    const since = { time: now.time - age(key), node: SCHEDULER, key };
    if (suspicious > 0) later.push({ type: "suspicious", ...since, deaths: suspicious });
    if (failure?.byScheduler)
      later.push({ type: "erred", ...since, error: failure.error, byScheduler: true });
    else if (failure)
      later.push({
        type: "fault",
        ...since,
        kind: "task-error",
        error: failure.error,
        frames: failure.frames,
      });
  }
  yield* foundEvents(now, found);
  yield* later;
  const staleWorkers = [...workers.stale.values()];
  if (staleWorkers.length > 0)
    yield { type: "identity", ...now, staleWorkers, duplicateTasks: [], frames: [] };
}
