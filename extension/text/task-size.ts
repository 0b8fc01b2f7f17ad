/** What the user is told before a task's inputs are fetched. */
import type { TaskSize } from "../protocol/session.ts";
import { count, formatBytes } from "../words/format.ts";

function inputsText({ inputs, bytes, unmeasured }: TaskSize): string {
  if (inputs === 0) return "It has no inputs to fetch.";
  const has = `It has ${count(inputs, "input")}`;
  if (unmeasured === inputs) return `${has}, of unknown size.`;
  return `${has}, of ${unmeasured > 0 ? "more than " : ""}${formatBytes(bytes)}${inputs > 1 ? " in all" : ""}.`;
}

/** `asked` is the task that the user chose. */
export function taskSizeText(asked: string, size: TaskSize): string {
  return [
    size.key !== asked && `${asked} failed only because this task did.`,
    inputsText(size),
    size.absent > 0 &&
      `The cluster will first compute ${count(size.absent, "input")} that it does not have in memory.`,
    "The task then runs in a new process on this machine, with no memory limit.",
  ]
    .filter(Boolean)
    .join(" ");
}
