/** Turns a dump's contents into the events that a recording of that moment would contain. */
import type { Event } from "../../../protocol/events.ts";
import { notices } from "../source.ts";
import { type DumpClock, SCHEDULER } from "./clock.ts";
import type { Contents } from "./contents.ts";
import type { Gaps } from "./gaps.ts";
import { schedulerEvents } from "./scheduler.ts";
import { workerEvents } from "./worker.ts";

const LIMITS_OF_A_DUMP = [
  "This is a cluster dump: one moment, with only as much history as Dask's own logs kept. It cannot show streams, memory over time, what threads wait for, or which line submitted a task.",
  "A dump cannot tell a task that hangs from one that is slow, nor show why a worker died or what became of the client. To see those, check the logs too, or record the job with daskscope run.",
];

export function* dumpEvents(dump: Contents, clock: DumpClock, gaps: Gaps): Generator<Event> {
  const partial = gaps.lacks.some((lack) => lack !== "steals");
  yield* notices("dump", [...LIMITS_OF_A_DUMP, ...gaps.sentences], partial);
  yield* schedulerEvents(dump, clock, gaps.workersKnown);
  let node = SCHEDULER;
  for (const [address, worker] of dump.workers)
    if (!gaps.partial.has(address)) yield* workerEvents(dump, clock, ++node, address, worker);
  yield { type: "attached", time: clock.taken, node: SCHEDULER };
}
