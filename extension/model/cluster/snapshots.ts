/** How far each node of an attached cluster has come in reporting the tasks that it already had. */
import { getOrAdd } from "../../common/maps.ts";
import type { EventOf } from "../../protocol/events.ts";
import type { Node } from "./nodes.ts";

export class Snapshots {
  /** The last word of each node that has not reported all of its tasks. */
  readonly partial = new Map<Node, EventOf<"snapshot">>();
  /** The parts of the inputs of each task whose `task` row has yet to come. */
  private readonly inputs = new Map<string, string[][]>();

  /** Whether some node that is still there has tasks that are not known. */
  get wanting(): boolean {
    return this.partial.size > 0 && [...this.partial.keys()].some(({ endedAt }) => endedAt === undefined);
  }

  reported(node: Node, event: EventOf<"snapshot">): void {
    if (event.over && event.left === 0) this.partial.delete(node);
    else this.partial.set(node, event);
  }

  addInputs({ of, dependencies }: EventOf<"inputs">): void {
    getOrAdd(this.inputs, of, () => []).push(dependencies);
  }

  /** The row, with any inputs that were sent ahead of it. */
  withInputs(task: EventOf<"task">): EventOf<"task"> {
    const parts = this.inputs.size > 0 && task.dependencies.length === 0 && this.inputs.get(task.key);
    if (!parts) return task;
    this.inputs.delete(task.key);
    return { ...task, dependencies: parts.flat() };
  }
}
