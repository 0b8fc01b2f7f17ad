/** A dump's times, as seconds from the scheduler's start. */
import type { Event, EventOf } from "../../../protocol/events.ts";
import { type Contents, number, type Transition } from "./contents.ts";

export const SCHEDULER = 1;
const TASKS_PER_EVENT = 2000;

export type FoundTasks = EventOf<"found">["tasks"];

function extreme(pick: (a: number, b: number) => number, times: number[]): number {
  const known = times.filter((time) => time > 0);
  return known.length > 0 ? known.reduce((a, b) => pick(a, b)) : 0;
}

export class DumpClock {
  /** When the scheduler started, in seconds since the epoch. */
  readonly started: number;
  /** When the dump was taken, judging by the last thing that the scheduler saw. */
  readonly taken: number;

  constructor({ transitions, registered, scheduler, topics }: Contents) {
    const logged = transitions.map(({ time }) => time);
    const seen = [...registered.values()].map((worker) => number(worker.last_seen));
    this.started = extreme(Math.min, [number(scheduler.started), ...logged, ...seen]);
    this.taken = this.since(extreme(Math.max, [...logged, ...seen, ...topics.map(({ time }) => time)]));
  }

  since(epoch: number): number {
    return Math.max(0, epoch - this.started);
  }

  /** How long each task has been in its state. One that the log does not mention is at least as old as the log. */
  ages(log: Transition[], now: number): (key: string) => number {
    const changed = new Map(log.map(({ key, time }) => [key, time]));
    return (key) => now - this.since(changed.get(key) ?? log[0]?.time ?? this.started);
  }
}

/** The states that a node's tasks were in at one moment. */
export function* foundEvents(at: { time: number; node: number }, tasks: FoundTasks): Generator<Event> {
  for (let from = 0; from < tasks.length; from += TASKS_PER_EVENT)
    yield { type: "found", ...at, tasks: tasks.slice(from, from + TASKS_PER_EVENT) };
}
