/** Turns a dump's contents into the events that a recording of that moment would contain. */
import type { Event } from "../../../protocol/events.ts";
import { type DumpClock, SCHEDULER } from "./clock.ts";
import type { Contents } from "./contents.ts";
import { schedulerEvents } from "./scheduler.ts";
import { workerEvents } from "./worker.ts";

const LIMITS_OF_A_DUMP =
  "This is a cluster dump: one moment, with only as much history as Dask's own logs kept. It cannot show streams, memory over time, what threads wait for, or which line submitted a task.";

export function* dumpEvents(dump: Contents, clock: DumpClock, cutShort: boolean): Generator<Event> {
  yield { type: "notice", time: 0, node: SCHEDULER, feature: "source", text: LIMITS_OF_A_DUMP };
  yield* schedulerEvents(dump, clock, cutShort);
  let node = SCHEDULER;
  for (const [address, worker] of dump.workers) yield* workerEvents(dump, clock, ++node, address, worker);
  yield { type: "attached", time: clock.taken, node: SCHEDULER };
}
