/** Which parts of a dump are read. Both formats are walked by this one plan, and the rest is skipped. */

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

interface Plan {
  [name: string]: Plan | "take";
}

const taking = (names: string): Plan => Object.fromEntries(names.split(" ").map((name) => [name, "take"]));

/** Each worker and extension repeats the whole scheduler, so those are entered and never taken whole. */
const PLAN: Plan = {
  scheduler: {
    ...taking("type id address started status"),
    tasks: { "*": "take" },
    transition_log: { "*": "take" },
    events: { "*": { "*": "take" } },
    extensions: { stealing: { in_flight: "take" } },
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
      tasks: { "*": "take" },
      log: { "*": "take" },
      logs: { "*": "take" },
    },
  },
  versions: { scheduler: { packages: "take" } },
};

export function actionAt(path: Path): Action {
  let plan: Plan | "take" | undefined = PLAN;
  for (const step of path) {
    if (typeof plan !== "object") return "skip";
    plan = Object.hasOwn(plan, step) ? plan[step] : plan["*"];
  }
  return plan === undefined ? "skip" : plan === "take" ? "take" : "enter";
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
