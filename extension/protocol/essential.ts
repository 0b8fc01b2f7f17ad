/** The events that a size cap keeps. */
import type { EventType } from "./events.ts";

/** Faults, and nodes coming and going. */
export const ALWAYS_KEPT: ReadonlySet<EventType> = new Set<EventType>([
  "node",
  "status",
  "closing",
  "worker-joined",
  "worker-left",
  "worker-exit",
  "start-failed",
  "cluster",
  "awaiting-workers",
  "versions",
  "gather",
  "plugin-error",
  "vanished",
  "contact",
  "snapshot",
  "running",
  "fault",
  "erred",
  "refused",
  "uncaught",
  "unsent",
  "joining",
  "disconnected",
  "inherited-client",
  "identity",
  "notice",
  "dropped",
  "attached",
  "pause",
  "resume",
  "debugged",
  "stopping",
  "carrying-on",
  "end",
  "batch-job",
  "cell",
]);

/** A recording that goes on after its gap also needs what later events refer to. */
export const KEPT_IN_A_GAP: ReadonlySet<EventType> = new Set<EventType>([
  ...ALWAYS_KEPT,
  ...(["stack", "stream", "reader-start", "reader-end", "worker-resources", "worker-status"] as const),
  ...(["built", "rewritten", "step", "call", "lock-made", "trace", "log"] as const),
]);
