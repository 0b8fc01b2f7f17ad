import type { Incarnation, Node } from "../../../model/cluster/nodes.ts";
import type { TaskList } from "../../../protocol/facts.ts";
import type { Text } from "../../../protocol/text.ts";
import { agree, forDuration, taskNames } from "../../../words/phrases.ts";
import { quote, sentences, text } from "../../../words/text.ts";
import type { Check, Context, Draft, Watcher, Wording } from "../../engine/check.ts";
import { listTasks } from "../../facts/names.ts";
import { presentOn } from "../../facts/vacancies.ts";

interface Facts {
  worker: string;
  seconds: number | undefined;
  /** The results that no other worker has. It cannot retire until they are copied. */
  unique: TaskList;
  /** The tasks that are ready, if no other worker is there to take them. */
  stranded: TaskList;
}

/** Dask asks for copies every 2 s. A retirement is stuck when none has been made for this many times the patience. */
const STILL_PATIENCES = 2;
/** One large result may be on its way for this many times the patience. */
const TRANSFER_PATIENCES = 24;

function watch({ model, lasted, responsive, setActive }: Context<Facts>): Watcher {
  const { history, roster } = model;
  /** For each worker that is retiring: since when, and when one of its results was last copied. */
  const retiring = new Map<Incarnation, { since: number; moved: number }>();

  const noteStatus = (worker: Incarnation | undefined, status: string, time: number) => {
    if (!worker) return;
    if (status !== "closing_gracefully") retiring.delete(worker);
    else if (!retiring.has(worker)) retiring.set(worker, { since: time, moved: time });
  };

  const keysIn = (node: Node, ...states: string[]) =>
    [...node.states.keys((row) => states.includes(history.stateOf(row)))].sort((a, b) => a - b);

  const draftOf = (
    worker: Incarnation,
    scheduler: Node,
    since: number,
    moved: number,
  ): Draft<Facts> | undefined => {
    const others = presentOn(scheduler).filter((other) => other !== worker);
    const has = (each: Incarnation, key: number) => scheduler.replicas.includes(key, each.id);
    const unique = keysIn(scheduler, "memory").filter(
      (key) => has(worker, key) && !others.some((other) => has(other, key)),
    );
    const isOnItsWay = (key: number) =>
      !model.transferFaults.has(key) &&
      others.some(({ node }) => node && history.stateOf(node.states.get(key)) === "flight");
    if (!lasted(moved, TRANSFER_PATIENCES) && unique.some(isOnItsWay)) return undefined;
    const alone = others.every((other) => retiring.has(other));
    const stranded = alone ? keysIn(scheduler, "no-worker", "queued") : [];
    // With `remove=False` a worker is drained on purpose, and stays as it is.
    if (unique.length === 0 && stranded.length === 0) return undefined;
    return {
      severity: stranded.length > 0 ? "error" : "warning",
      facts: {
        worker: worker.label,
        seconds: model.ageOf(since),
        unique: listTasks(model, unique),
        stranded: listTasks(model, stranded),
      },
      start: since,
      keys: [...unique, ...stranded],
      workers: [worker],
    };
  };

  return {
    "worker-joined": (event) => noteStatus(roster.of(event, event.worker), event.status, event.time),
    "worker-status": (event) => noteStatus(roster.of(event, event.worker), event.status, event.time),
    replica({ key, added, time }) {
      if (!added) return;
      for (const [worker, progress] of retiring)
        if (worker.scheduler?.replicas.includes(model.keyId(key), worker.id)) progress.moved = time;
    },
    tick() {
      const drafts = new Map<string, Draft<Facts>>();
      for (const [worker, { since, moved }] of retiring) {
        const { scheduler } = worker;
        if (!scheduler || worker.end !== undefined) retiring.delete(worker);
        else if (lasted(moved, STILL_PATIENCES) && responsive(scheduler)) {
          const draft = draftOf(worker, scheduler, since, moved);
          // A retirement that has run its course waits for no more copies.
          if (draft && (draft.severity === "error" || !worker.drained)) drafts.set(String(worker.id), draft);
        }
      }
      setActive(drafts);
    },
  };
}

function adviceOn({ unique }: Facts): Text | string {
  return unique.count > 0
    ? "Release those results, or find why no other worker can fetch them: each must be picklable, and the worker reachable. Until then, other retirements wait too."
    : "Start another worker. One that has begun to retire takes no more tasks, even if it is never closed.";
}

function describe(facts: Facts): Wording {
  const { worker, seconds, unique, stranded } = facts;
  return {
    message: sentences(
      text`${worker} ${seconds === undefined ? "is" : "has been"} in ${quote("closing_gracefully")}${forDuration(seconds)}, and takes no new task.`,
      unique.count > 0 &&
        text`It cannot retire while it has the only replica of ${taskNames(unique)}, and no copy is being made.`,
      stranded.count > 0 &&
        text`${taskNames(stranded)} ${agree(stranded, "has", "have")} no other worker to run on.`,
    ),
    advice: adviceOn(facts),
  };
}

export const workerStuckClosing: Check<Facts> = {
  id: "worker-stuck-closing",
  title: "A worker never finishes retiring",
  docs: {
    group: "nodes",
    finds:
      "A worker that stays in `closing_gracefully`, with the results that it cannot hand over, or the tasks that have no other worker.",
    ignores:
      "A retirement that is still copying results, and a worker that was drained on purpose while others take the work.",
    remedy: "Release the results that cannot be copied, or start another worker.",
  },
  causes: ["transfer-failed", "loop-stalled"],
  detectors: [{ needs: ["states", "durations"], watch }],
  describe,
};
