/** Why workers do not start a task that is ready for them. */
import type { Incarnation } from "../../model/cluster/nodes.ts";
import { listTasks } from "../facts/names.ts";
import type { Inquiry } from "./inquiry.ts";
import type { Hindrance } from "./reasons.ts";

export interface Hindered {
  because: Hindrance;
  next?: number;
}

export function whyPaused(inquiry: Inquiry, worker: Incarnation): Hindered {
  const { model, time } = inquiry;
  const [used = 0, managed = 0] = [
    worker.node?.memory.at("process", time),
    worker.node?.memory.at("managed", time),
  ];
  const neverPausesForMemory = worker.pauseLine === 0 && model.has("memory-settings");
  const memory = neverPausesForMemory ? undefined : { used, managed, limit: worker.memoryLimit };
  const [leak] = inquiry.aboutWorker("memory-leak", worker);
  return { because: { kind: "paused", worker: worker.label, memory, leak } };
}

/** Leads on to the task that has been on a thread for longest. */
export function whyBusy(inquiry: Inquiry, workers: Incarnation[]): Hindered {
  const runs = workers
    .flatMap(({ node }) => node?.runs.at(inquiry.time).map((run) => ({ ...run, node })) ?? [])
    .sort((a, b) => a.since - b.since);
  const keys = runs.map(({ key }) => key);
  if (keys.length === 0) return { because: { kind: "nothing-running" } };
  const cycle = keys.some((key) => inquiry.visited.has(key) || inquiry.aboutTask("wait-deadlock", key));
  const running = listTasks(inquiry.model, keys);
  const timed =
    inquiry.timed || runs.some(({ node, key, since }) => inquiry.activity(node, key, since)?.wait?.timed);
  return { because: { kind: "threads-taken", running, cycle, timed }, next: cycle ? undefined : keys[0] };
}
