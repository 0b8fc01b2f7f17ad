/** Which parts of a dump are read. Both formats are walked by this one plan, and the rest is skipped. */
import { FieldNames } from "./field-names.ts";

export type Path = (string | number)[];

/** "enter" walks into a map or a list, and "take" hands over the value, decoded. */
export type Action = "enter" | "take" | "skip";

export interface Visitor {
  take(path: Path, value: unknown): void;
  /** A map or a list begins. */
  enter(path: Path): void;
  /** What was to be entered is a plain value, as where Dask could only write a `repr`. */
  takeInstead(path: Path, value: unknown): void;
}

/** A value that is handed over. If it is a map, a walker may leave out the fields that are not in `only`. */
export class Take {
  constructor(readonly only?: FieldNames) {}
}

export interface Plan {
  [name: string]: Plan | Take;
}

// biome-ignore format: a list of words
const OF_A_TASK = new FieldNames([
  "key", "state", "prefix", "dependencies", "processing_on", "who_has", "suspicious",
  "worker_restrictions", "host_restrictions", "resource_restrictions", "loose_restrictions",
  "exception", "exception_blame", "exception_text", "traceback_text",
]);
const OF_A_WORKERS_TASK = new FieldNames(["key", "state", "start_time", "exception_text"]);

export type TaskFields = Partial<typeof OF_A_TASK.blank>;
export type WorkerTaskFields = Partial<typeof OF_A_WORKERS_TASK.blank>;

const WHOLE = new Take();

const taking = (names: string): Plan => Object.fromEntries(names.split(" ").map((name) => [name, WHOLE]));

/** Each worker and extension repeats the whole scheduler, so those are entered and never taken whole. */
export const PLAN: Plan = {
  scheduler: {
    ...taking("type id address started status"),
    tasks: { "*": new Take(OF_A_TASK) },
    transition_log: { "*": WHOLE },
    events: { "*": { "*": WHOLE } },
    extensions: { stealing: { in_flight: WHOLE } },
    workers: {
      "*": taking(
        "name pid nthreads memory_limit nanny resources status server_id last_seen memory processing",
      ),
    },
  },
  workers: {
    "*": {
      ...taking(
        "type id status nthreads memory_limit memory_target_fraction memory_spill_fraction memory_pause_fraction",
      ),
      tasks: { "*": new Take(OF_A_WORKERS_TASK) },
      log: { "*": WHOLE },
      logs: { "*": WHOLE },
    },
  },
  versions: { scheduler: { packages: WHOLE } },
};

/** The plan for one item of a map or a list, or undefined if it is skipped. */
export function stepInto(plan: Plan, name: string | number): Plan | Take | undefined {
  // No plan has both "*" and names. Looking a name up would make V8 intern each task's key.
  return plan["*"] ?? (Object.hasOwn(plan, name) ? plan[name] : undefined);
}

export function actionAt(path: Path): Action {
  let plan: Plan | Take | undefined = PLAN;
  for (const step of path) {
    if (plan === undefined || plan instanceof Take) return "skip";
    plan = stepInto(plan, step);
  }
  return plan === undefined ? "skip" : plan instanceof Take ? "take" : "enter";
}

/** Follows the plan through a value that is already in memory. */
export function walkValue(value: unknown, path: Path, visitor: Visitor): void {
  const action = actionAt(path);
  if (action === "take") visitor.take(path, value);
  if (action !== "enter") return;
  if (typeof value === "object" && value !== null) visitor.enter(path);
  else visitor.takeInstead(path, value);
  walkItems(value, path, visitor);
}

/** Follows the plan through the items of a map or a list that has been entered. */
export function walkItems(value: unknown, path: Path, visitor: Visitor): void {
  if (typeof value !== "object" || value === null) return;
  for (const [name, item] of Object.entries(value)) walkValue(item, [...path, name], visitor);
}
