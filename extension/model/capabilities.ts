/** What each kind of source can show. Checks ask for these, and never for the kind. */
import type { Header } from "../protocol/events.ts";

export type Capability =
  /** Every node reports twice a second, so its silence means something. */
  | "pulses"
  /** How long a state has lasted. A dump shows only one moment. */
  | "durations"
  /** The state of every task, on the scheduler and on the workers. */
  | "states"
  /** What ran on each thread. */
  | "runs"
  /** Each worker's memory, and the share of its limit at which it pauses. */
  | "memory"
  /** That a worker was set up never to pause for memory. */
  | "memory-settings"
  /** What Dask's own objects held or did. A log has only Dask's words about that. */
  | "internals"
  /** Lines that were logged. */
  | "lines"
  /** Every steal, or as many as Dask's own log of events kept. */
  | "steals"
  /** It is one moment, at which each worker was asked for its state. */
  | "snapshot"
  /** A node that vanishes has died, and has not merely become unreachable. */
  | "deaths"
  /** The script's whole life, from before its cluster started to its exit code. */
  | "script"
  /** No event is missing. A recording loses this at its first gap, and lacks it while events are still to be fetched. */
  | "every-event";

const RECORDED: Capability[] = [
  "internals",
  "steals",
  "pulses",
  "durations",
  "states",
  "runs",
  "memory",
  "memory-settings",
];

export const CAPABILITIES: Record<Header["source"], ReadonlySet<Capability>> = {
  launch: new Set([...RECORDED, "deaths", "script"]),
  attach: new Set(RECORDED),
  dump: new Set(["internals", "steals", "snapshot", "states", "memory", "deaths"]),
  log: new Set(["lines", "durations", "deaths"]),
};
