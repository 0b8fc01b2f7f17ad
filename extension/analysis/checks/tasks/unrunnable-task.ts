import { getOrAdd } from "../../../common/maps.ts";
import type { Node } from "../../../model/cluster/nodes.ts";
import type { Restrictions } from "../../../protocol/events.ts";
import type { TaskList, Unmet } from "../../../protocol/facts.ts";
import type { Source } from "../../../protocol/findings.ts";
import type { Text } from "../../../protocol/text.ts";
import { agree, atSource, forDuration, taskNames, waitersSentence } from "../../../words/phrases.ts";
import { unmetText } from "../../../words/restrictions.ts";
import { quote, sentences, text } from "../../../words/text.ts";
import type { Check, Context, Draft, Watcher, Wording } from "../../engine/check.ts";
import { listTasks, listWaiters } from "../../facts/names.ts";
import { departedOf, meets, unmet, workersAt } from "../../facts/restrictions.ts";

interface Facts {
  tasks: TaskList;
  seconds: number | undefined;
  unmet: Unmet;
  waiters: TaskList;
  submitted: Source | null;
}

/** A worker that is starting is waited for this many times the patience, since it may be the one that is needed. */
const STARTING_PATIENCES = 12;

/** The tasks of one scheduler that have equal restrictions and no worker. */
interface Group {
  /** The rows that put them in `no-worker`. */
  rows: Set<number>;
  reported: boolean;
}

function watch({ model, lasted, setActive }: Context<Facts>): Watcher {
  const { history, roster } = model;
  /** Equal restrictions are one object. */
  const groups = new Map<Node, Map<Restrictions, Group>>();

  const isStarting = ({ role, status, about }: Node) =>
    (role === "nanny" || role === "worker") &&
    (status === "init" || status === "starting") &&
    !lasted(about?.time ?? 0, STARTING_PATIENCES);

  const draftOf = (scheduler: Node, restrictions: Restrictions, group: Group): Draft<Facts> | undefined => {
    const present = workersAt(model, scheduler, model.now);
    if (present.some((worker) => meets(restrictions, worker))) return undefined;
    const departed = departedOf(model, restrictions, present, model.now);
    const mayYetCome = departed.length === 0 && (present.length === 0 || roster.nodes.some(isStarting));
    if (!group.reported && (mayYetCome || scheduler.leaving())) return undefined;
    group.reported = true;
    const rows = [...group.rows];
    const [keys, start] = [rows.map((row) => history.keyOf(row)), history.timeOf(rows[0] ?? 0)];
    const facts = {
      tasks: listTasks(model, keys),
      seconds: model.ageOf(start),
      unmet: unmet(model, restrictions, present, model.now),
      waiters: listWaiters(model, scheduler, keys),
      submitted: model.tasks.sourceOf(keys[0] ?? 0),
    };
    return { severity: "error", facts, start, keys, workers: departed };
  };

  return {
    aged(row) {
      if (history.stateOf(row) !== "no-worker") return;
      const { restrictions } = model.tasks.declarationAt(history.keyOf(row));
      if (!restrictions) return;
      const ofScheduler = getOrAdd(groups, roster.node(history.nodeOf(row)), () => new Map());
      getOrAdd(ofScheduler, restrictions, () => ({ rows: new Set(), reported: false })).rows.add(row);
    },
    tick() {
      const drafts = new Map<string, Draft<Facts>>();
      for (const [scheduler, ofScheduler] of groups) {
        for (const [restrictions, group] of ofScheduler) {
          const { rows } = group;
          for (const row of rows) if (scheduler.states.get(history.keyOf(row)) !== row) rows.delete(row);
          if (rows.size === 0) ofScheduler.delete(restrictions);
          const draft = rows.size > 0 && draftOf(scheduler, restrictions, group);
          if (draft) drafts.set(`${scheduler.id} ${JSON.stringify(restrictions)}`, draft);
        }
      }
      setActive(drafts);
    },
  };
}

function remedyFor(unmet: Unmet): Text | string {
  if (unmet.kind === "departed") return "Submit it again, or pass allow_other_workers=True";
  if (unmet.kind === "number-as-text") return text`Pass ${quote(`workers=[${unmet.names.join(", ")}]`)}`;
  if (unmet.kind === "unknown-place") return "Correct the name, or pass allow_other_workers=True";
  const resources = Object.entries(unmet.needed).map(([name, amount]) => `${name}=${amount}`);
  return text`Start a worker with ${quote(`--resources ${resources.join(",")}`)}, or drop the annotation`;
}

function describe({ tasks, seconds, unmet, waiters, submitted }: Facts): Wording {
  const has = seconds === undefined ? agree(tasks, "has", "have") : agree(tasks, "has had", "have had");
  return {
    message: sentences(
      text`${taskNames(tasks)} ${has} no worker${forDuration(seconds)}: ${agree(tasks, "it", "each")} ${unmetText(unmet)}.`,
      waitersSentence(waiters, tasks),
    ),
    advice: text`${remedyFor(unmet)}${atSource(submitted)}.`,
  };
}

export const unrunnableTask: Check<Facts> = {
  id: "unrunnable-task",
  title: "No worker meets a task's restrictions",
  docs: {
    group: "tasks",
    finds:
      'The resource, worker or host that a task needs and no worker offers. That includes `workers="0"` where the name is the number 0.',
    ignores: "A cluster that has no workers yet, or has some that are starting.",
    remedy: "Start a worker that offers the resource, correct the name, or pass `allow_other_workers=True`.",
  },
  causes: ["work-interrupted", "worker-died", "worker-failed-hard", "worker-start-failed"],
  detectors: [{ needs: ["states"], watch }],
  describe,
};
