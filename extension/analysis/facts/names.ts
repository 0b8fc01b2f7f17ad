/** Turns the model's ids and objects into the plain values that facts are made of. */
import type { Node } from "../../model/cluster/nodes.ts";
import type { Model } from "../../model/model.ts";
import { taskAt } from "../../model/snapshot.ts";
import type { Frame } from "../../protocol/events.ts";
import type { NodeName, Place, TaskList } from "../../protocol/facts.ts";

/** A sentence names three tasks, or four if that is all of them. */
const TASKS_NAMED = 4;
/** Waiters are looked for among this many awaited tasks, and this many dependents of each. */
const [AWAITED_SAMPLED, DEPENDENTS_SAMPLED] = [20, 200];

export function listTasks(model: Model, keys: readonly number[] | ReadonlySet<number>): TaskList {
  const first: string[] = [];
  for (const key of keys) if (first.push(model.keyText(key)) === TASKS_NAMED) break;
  return { first, count: "size" in keys ? keys.size : keys.length };
}

/** Some of the tasks that the scheduler has waiting for `keys`, or had at `time`. */
export function listWaiters(model: Model, scheduler: Node, keys: number[], time?: number): TaskList {
  const dependents = keys
    .slice(0, AWAITED_SAMPLED)
    .flatMap((key) => model.tasks.dependentsOf(key).slice(0, DEPENDENTS_SAMPLED));
  const stateOf = (key: number) =>
    time === undefined ? model.history.stateOf(scheduler.states.get(key)) : taskAt(model, key, time).state;
  const waits = (key: number) => stateOf(key) === "waiting";
  return listTasks(model, new Set(dependents.filter(waits)));
}

export function nameOf({ role, label }: Node): NodeName {
  return { role, label };
}

/** The user's innermost frame. */
export function usersFrame(frames: Frame[]): Frame | undefined {
  return frames.find(({ user }) => user);
}

export function placeOf(frame: Frame | undefined): Place | undefined {
  return frame && { name: frame.name, file: frame.file, line: frame.line };
}

/** The user's innermost frame, or else the innermost of all. */
export function bestPlace(frames: Frame[]): Place | undefined {
  return placeOf(usersFrame(frames) ?? frames[0]);
}
