import { getOrAdd, mapValues } from "../../../common/maps.ts";
import type { Node } from "../../../model/cluster/nodes.ts";
import type { TaskList } from "../../../protocol/facts.ts";
import type { Text } from "../../../protocol/text.ts";
import { agree, forDuration, REPORT_IT, taskNames, waitersSentence } from "../../../words/phrases.ts";
import { quote, sentences, text } from "../../../words/text.ts";
import type { Check, Context, Draft, Watcher, Wording } from "../../engine/check.ts";
import { type Impasse, Impasses, type Obstacle } from "../../facts/impasses.ts";
import { listTasks, listWaiters } from "../../facts/names.ts";

interface Facts {
  tasks: TaskList;
  state: string;
  seconds: number | undefined;
  /** Of the first task. */
  obstacle: Obstacle;
  waiters: TaskList;
  /** The worker that they are on, if it is still there. */
  worker: string | undefined;
}

/** Tasks in one state behind one kind of obstacle make one finding. */
function subjectOf(scheduler: Node, { state, obstacle, worker }: Impasse): string {
  const inputState = obstacle.kind === "settled-input" ? obstacle.inputState : "";
  return `${scheduler.id} ${state} ${obstacle.kind} ${inputState} ${worker?.id}`;
}

function watch(context: Context<Facts>): Watcher {
  const { model, setActive } = context;
  const impasses = new Impasses(model, context);

  const draftOf = (
    scheduler: Node,
    keys: number[],
    { state, obstacle, since, worker }: Impasse,
  ): Draft<Facts> => ({
    severity: "error",
    facts: {
      tasks: listTasks(model, keys),
      state,
      seconds: model.ageOf(since),
      obstacle,
      waiters: listWaiters(model, scheduler, keys),
      worker: worker?.left ? undefined : worker?.label,
    },
    start: since,
    keys,
    workers: [worker],
    storyUntil: model.now,
  });

  return {
    aged: (row) => impasses.aged(row),
    tick() {
      const groups = new Map<string, { scheduler: Node; impasse: Impasse; keys: number[] }>();
      for (const { scheduler, key, impasse } of impasses.current())
        getOrAdd(groups, subjectOf(scheduler, impasse), () => ({ scheduler, impasse, keys: [] })).keys.push(
          key,
        );
      setActive(mapValues(groups, ({ scheduler, keys, impasse }) => draftOf(scheduler, keys, impasse)));
    },
  };
}

function obstacleText(obstacle: Obstacle): Text | string {
  switch (obstacle.kind) {
    case "settled-input":
      return text`its input ${quote(obstacle.input)} is ${obstacle.inputState}`;
    case "inputs-ready":
      return "all its inputs are in memory";
    case "queue-not-served":
      return "no worker has anything to do";
    case "no-replica":
      return "no worker holds it";
    case "worker-left":
      return `its worker, ${obstacle.worker}, has left`;
    case "worker-idle": {
      const there = obstacle.stateThere ? `has it in state ${obstacle.stateThere}` : "does not know it";
      return `${obstacle.worker} runs and fetches nothing, and ${there}`;
    }
  }
}

function describe({ tasks, state, seconds, obstacle, waiters, worker }: Facts): Wording {
  const is = seconds === undefined ? agree(tasks, "is", "are") : agree(tasks, "has been", "have been");
  const where = state === "memory" ? "marked as in memory" : state;
  const them = agree(tasks, "it", "them");
  const example = tasks.count > 1 && text`for ${quote(tasks.first[0] ?? "")}, `;
  return {
    message: sentences(
      text`${taskNames(tasks)} ${is} ${where}${forDuration(seconds)}, and nothing will move ${them}: ${example}${obstacleText(obstacle)}.`,
      waitersSentence(waiters, tasks),
    ),
    advice: `Cancel ${them} and submit again${worker ? `, or restart ${worker}` : ""}. ${REPORT_IT}`,
  };
}

export const stuckTask: Check<Facts> = {
  id: "stuck-task",
  title: "Nothing will move a wanted task",
  docs: {
    group: "tasks",
    finds:
      "A task that waits for an input that has failed or been forgotten, is queued while every worker is idle, or is assigned to a worker that has left or does nothing.",
    ignores: "Tasks that wait for a long task or a long transfer.",
    remedy:
      "Cancel the task and submit it again, or restart its worker. The cause is usually a fault in Dask or a plugin.",
  },
  causes: [
    "resource-exhausted",
    "duplicate-worker-identity",
    "transfer-failed",
    "dead-sender",
    "state-divergence",
    "invalid-transition",
    "duplicate-task-identity",
    "handler-error",
    "invalid-state",
    "key-collision",
  ],
  detectors: [{ needs: ["states", "every-event"], watch }],
  describe,
};
