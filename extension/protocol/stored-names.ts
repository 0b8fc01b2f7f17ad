/** Format 1's names are frozen, on the probe's link and in the file. These are the ones that differ in the code. */
import type { EventType } from "./events.ts";

const STORED_TYPES = new Map<string, string>([
  ["pause", "hold"],
  ["resume", "release"],
  ["connecting", "dialling"],
] satisfies [EventType, string][]);

/** The stored name of each renamed field, by the type of event. Rows store no names. */
export const STORED_FIELDS = new Map<string, Record<string, string>>([["lock", { acquired: "held" }]]);

/** The name of an event type in a recording, which is also its `kind` in JSON and CSV. */
export function storedType(type: EventType): string {
  return STORED_TYPES.get(type) ?? type;
}
