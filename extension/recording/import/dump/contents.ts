/** Keeps the little that is needed of each piece of a dump, whatever release wrote it. */
import { getOrAdd } from "../../../common/maps.ts";
import type { Cause } from "../../../protocol/events.ts";
import { canonicalKey, pythonString, pythonTuple } from "../../../protocol/keys.ts";
import { failureOf } from "./failures.ts";
import type { Path, TaskFields, Visitor, WorkerTaskFields } from "./plan.ts";

export type Fields = Record<string, unknown>;

/** Every field of a file may be of any type, so each is read through one of these. */
export const text = (value: unknown): string =>
  typeof value === "string" ? value : typeof value === "number" ? String(value) : "";
export function number(value: unknown): number {
  const amount = typeof value === "number" ? value : Number(text(value));
  return Number.isFinite(amount) ? amount : 0;
}
export const fields = (value: unknown): Fields =>
  typeof value === "object" && value !== null ? (value as Fields) : {};
export const items = (value: unknown): unknown[] =>
  Array.isArray(value) ? value : Object.keys(fields(value));
export const statusOf = (value: unknown): string => /Status\.(\w+)/.exec(text(value))?.[1] ?? text(value);

export function keyOf(value: unknown, nested = false): string {
  if (Array.isArray(value)) return pythonTuple(value.map((item) => keyOf(item, true)));
  return nested && typeof value === "string" ? pythonString(value) : text(value);
}

/** The key in `<TaskState 'x' memory>`. */
export function keyInRepr(repr: unknown): string {
  const inner = /^<TaskState (.*) [\w-]+(?:\(.*\))?>$/s.exec(text(repr))?.[1] ?? "";
  if (/^'[^'\\]*'$/.test(inner)) return inner.slice(1, -1);
  return inner.startsWith("(") ? inner : canonicalKey(inner);
}

/** A task's restrictions as a recording has them: in JSON, or empty if it has none. */
function restrictionsIn(task: TaskFields): string {
  const workers = items(task.worker_restrictions).map(text).sort();
  const hosts = items(task.host_restrictions).map(text).sort();
  const amounts = Object.entries(fields(task.resource_restrictions)).map(([name, amount]) => [
    name,
    number(amount),
  ]);
  if (workers.length + hosts.length + amounts.length === 0) return "";
  return JSON.stringify({
    workers,
    hosts,
    resources: Object.fromEntries(amounts),
    loose: task.loose_restrictions === true,
  });
}

export interface WorkerRepr {
  address: string;
  name: string;
  status: string;
}

export interface Task {
  key: string;
  state: string;
  prefix: string;
  dependencies: string[];
  restrictions: string;
  processingOn: WorkerRepr | undefined;
  holders: WorkerRepr[];
  /** Its own exception, not that of an input. */
  failure: (Cause & { byScheduler: boolean }) | undefined;
  /** How many workers died while it was assigned to them. */
  suspicious: number;
}

export interface Transition {
  key: string;
  from: string;
  to: string;
  requested: string;
  stimulus: string;
  time: number;
}

export interface Worker {
  about: Fields;
  tasks: { key: string; state: string; started: number; error: string }[];
  transitions: Transition[];
  logs: [level: string, message: string][];
}

const NONE: never[] = [];

export class Contents implements Visitor {
  readonly scheduler: Fields = {};
  readonly tasks: Task[] = [];
  readonly transitions: Transition[] = [];
  readonly topics: { topic: string; time: number; message: unknown }[] = [];
  /** The scheduler's WorkerStates, and the workers' own accounts, by address. */
  readonly registered = new Map<string, Fields>();
  readonly workers = new Map<string, Worker>();
  /** The `repr` of the error with which each worker failed to give its account, by address. */
  readonly unanswered = new Map<string, string>();
  /** The parts that the dump has, such as "workers.*.log". Any can be left out when it is made. */
  readonly parts = new Set<string>();
  /** From 2025.1 each topic is only a `repr`. */
  hasEventsAsText = false;
  stealsInFlight: Fields = {};
  packages: Fields = {};
  private readonly reprs = new Map<string, WorkerRepr>();
  private readonly restrictions = new Map<string, string>();
  private readonly words = new Map<string, string>();

  take(path: Path, value: unknown): void {
    const [top, second, third, fourth] = [path[0], text(path[1]), text(path[2]), text(path[3])];
    if (top === "versions") this.packages = fields(value);
    else if (top === "workers") this.takeFromWorker(second, third, fourth, value);
    else if (second === "tasks") this.takeTask(third, fields(value));
    else if (second === "workers") getOrAdd(this.registered, third, (): Fields => ({}))[fourth] = value;
    else if (second === "extensions") this.stealsInFlight = fields(value);
    else if (second === "events")
      this.topics.push({ topic: third, time: number(items(value)[0]), message: items(value)[1] });
    else if (second !== "transition_log") this.scheduler[second] = value;
    else if (items(value).length >= 5) this.transitions.push(this.transition(items(value), 2));
  }

  enter(path: Path): void {
    if (path[0] === "workers" && path.length === 2) this.worker(String(path[1]));
    this.parts.add(
      (path[0] === "workers" && path.length > 1 ? path.with(1, "*") : path.slice(0, 2)).join("."),
    );
  }

  takeInstead([top, second, third]: Path, value: unknown): void {
    if (top === "workers" && second !== undefined && third === undefined)
      this.unanswered.set(String(second), text(value));
    if (top === "scheduler" && second === "events") this.hasEventsAsText = true;
  }

  versions(): { python: string; distributed: string } {
    const { python, distributed } = this.packages;
    return { python: text(python).split(".final")[0] ?? "", distributed: text(distributed) };
  }

  workerIn(repr: unknown): WorkerRepr | undefined {
    if (typeof repr !== "string") return undefined;
    return getOrAdd(this.reprs, repr, () => {
      const [, address = repr, name = "", status = ""] =
        /^<WorkerState '([^']*)'(?:, name: (.*?))?, status: (\w+)/s.exec(repr) ?? [];
      return { address, name, status };
    });
  }

  /** One copy of each of the few words that a million tasks repeat. */
  private word(value: unknown): string {
    const word = text(value);
    const known = this.words.get(word);
    if (known === undefined) this.words.set(word, word);
    return known ?? word;
  }

  private transition(entry: unknown[], finishAt: number): Transition {
    const [from, requested, to] = [this.word(entry[1]), this.word(entry[2]), this.word(entry[finishAt])];
    return {
      key: keyOf(entry[0]),
      from,
      to,
      requested,
      stimulus: text(entry.at(-2)),
      time: number(entry.at(-1)),
    };
  }

  /** Tasks share a few sets of restrictions, so each set is worked out once. */
  private restrictionsOf(task: TaskFields): string {
    const { worker_restrictions, host_restrictions, resource_restrictions, loose_restrictions } = task;
    if (!worker_restrictions && !host_restrictions && !resource_restrictions) return "";
    const asDumped = JSON.stringify([
      worker_restrictions,
      host_restrictions,
      resource_restrictions,
      loose_restrictions,
    ]);
    return getOrAdd(this.restrictions, asDumped, () => restrictionsIn(task));
  }

  private takeTask(name: string, task: TaskFields): void {
    const key = task.key === undefined ? name : keyOf(task.key);
    const [inputs, suspicious] = [items(task.dependencies), number(task.suspicious)];
    if (this.tasks.length === 0)
      for (const [field, value] of Object.entries(task))
        if (value !== undefined) this.parts.add(`scheduler.tasks.*.${field}`);
    this.tasks.push({
      key,
      state: this.word(task.state),
      prefix: this.word(/^<(.*?): /.exec(text(task.prefix))?.[1]),
      dependencies: inputs.length > 0 ? inputs.map(keyInRepr) : NONE,
      restrictions: this.restrictionsOf(task),
      processingOn: this.workerIn(task.processing_on),
      holders: task.who_has ? items(task.who_has).flatMap((repr) => this.workerIn(repr) ?? []) : NONE,
      failure:
        task.state === "erred" && keyInRepr(task.exception_blame) === key
          ? failureOf(text(task.exception_text), text(task.traceback_text), text(task.exception), suspicious)
          : undefined,
      suspicious,
    });
  }

  private worker(address: string): Worker {
    return getOrAdd(
      this.workers,
      address,
      (): Worker => ({ about: {}, tasks: [], transitions: [], logs: [] }),
    );
  }

  private takeFromWorker(address: string, part: string, name: string, value: unknown): void {
    const worker = this.worker(address);
    if (part === "tasks") {
      const { key = name, state, start_time, exception_text }: WorkerTaskFields = fields(value);
      worker.tasks.push({
        key: keyOf(key),
        state: this.word(state ?? "released"),
        started: number(start_time),
        error: text(exception_text),
      });
    } else if (part === "log") {
      if (items(value).length === 7) worker.transitions.push(this.transition(items(value), 3));
    } else if (part === "logs") worker.logs.push([text(items(value)[0]), text(items(value)[1])]);
    else worker.about[part] = value;
  }
}
