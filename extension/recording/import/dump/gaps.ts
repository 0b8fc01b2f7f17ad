/** What a dump lacks, because it was cut short, was made with `exclude`, or is of a release that leaves it out. */
import type { Header } from "../../../protocol/events.ts";
import type { Contents } from "./contents.ts";

export interface Gaps {
  cutShort: boolean;
  /** Whether it has every registered worker, with the tasks that it is processing. */
  workersKnown: boolean;
  /** The addresses of the workers whose account stops part of the way. */
  partial: Set<string>;
  lacks: NonNullable<Header["lacks"]>;
  sentences: string[];
}

const TASK_FIELDS = ["state", "dependencies", "processing_on", "who_has"];
const ADDRESSES_LISTED = 5;

/** YAML has no end mark. But Dask sorts its keys, so that a worker's account ends with its `type`. */
function partialWorkers({ workers, parts }: Contents, format: string, whole: boolean): Set<string> {
  const [address, last] = [...workers].at(-1) ?? [];
  const isCut = format === "yaml" ? last?.about.type === undefined : !whole && !parts.has("versions");
  return new Set(address !== undefined && isCut ? [address] : []);
}

/** The names that were given to `exclude`, of those that the tasks' states and the tasks' history are read from. */
function excludedFrom({ parts, tasks, registered }: Contents, anyWorker: boolean) {
  const absent = (prefix: string, names: string[]) => names.filter((name) => !parts.has(`${prefix}.${name}`));
  const ofWorkers = absent("scheduler", ["workers"]);
  if ([...registered.values()].some(({ processing }) => processing === undefined))
    ofWorkers.push("processing");
  const ofTasks = [
    ...absent("scheduler", ["tasks"]),
    ...absent("scheduler.tasks.*", tasks.length > 0 ? TASK_FIELDS : []),
  ];
  const ofHistory = [
    ...absent("scheduler", ["transition_log"]),
    ...absent("workers.*", anyWorker ? ["log"] : []),
  ];
  return { ofWorkers, ofStates: [...ofTasks, ...ofWorkers], ofHistory };
}

export function gapsIn(dump: Contents, format: "msgpack" | "yaml", whole: boolean): Gaps {
  const { parts, registered, workers, unanswered } = dump;
  if (!parts.has("workers") && !parts.has("versions") && (!whole || format === "yaml")) {
    const sentence =
      "The dump is cut short inside the scheduler's state, so it may lack tasks and workers, and has no worker's own account. The checks that need those were not run.";
    return {
      cutShort: true,
      workersKnown: false,
      partial: new Set(),
      lacks: ["states", "steals"],
      sentences: [sentence],
    };
  }
  const partial = partialWorkers(dump, format, whole);
  const missing = [...registered.keys()].filter(
    (each) => partial.has(each) || !(workers.has(each) || unanswered.has(each)),
  );
  const cutShort =
    !whole || (format === "yaml" && (partial.size > 0 || missing.length > 0 || !parts.has("workers")));
  const { ofWorkers, ofStates, ofHistory } = excludedFrom(dump, workers.size > partial.size);
  const hasEvents = parts.has("scheduler.events") && !dump.hasEventsAsText;

  const [lacks, sentences]: [Gaps["lacks"], string[]] = [[], []];
  const note = (lacked: Gaps["lacks"][number], sentence: string) => {
    lacks.push(lacked);
    sentences.push(sentence);
  };
  const quoted = (names: string[]) => names.map((name) => `"${name}"`).join(" and ");
  if (missing.length > 0) {
    const more = missing.length > ADDRESSES_LISTED ? ` and ${missing.length - ADDRESSES_LISTED} more` : "";
    const listed = `${missing.slice(0, ADDRESSES_LISTED).join(", ")}${more}`;
    sentences.push(
      `The dump ${cutShort ? "is cut short, and " : ""}has no whole account of ${listed}, so what ran there is not known.`,
    );
  } else if (cutShort) sentences.push("The dump is cut short, after the last worker's account.");
  if (ofStates.length > 0)
    note(
      "states",
      `The dump was made without ${quoted(ofStates)}, so the checks of the tasks' states were not run.`,
    );
  if (ofHistory.length > 0)
    note(
      "every-event",
      `The dump was made without ${quoted(ofHistory)}, so a task that is stuck cannot be told from one that has just moved.`,
    );
  if (!hasEvents)
    note(
      "steals",
      "The dump holds no events, as none does from distributed 2025.1, so steals and the workers that have left are unknown.",
    );
  return { cutShort, workersKnown: ofWorkers.length === 0, partial, lacks, sentences };
}
