/** Format 1's names are frozen, on the probe's link and in the file. These are the ones that the code has since changed. */
import type { EventType } from "./events.ts";

const STORED_TYPES: Partial<Record<EventType, string>> = {
  pause: "hold",
  resume: "release",
  connecting: "dialling",
};
const TYPES = new Map(Object.entries(STORED_TYPES).map(([type, stored]) => [stored, type]));

/** The name of an event type in a recording, which is also its `kind` in JSON and CSV. */
export function storedType(type: EventType): string {
  return STORED_TYPES[type] ?? type;
}

type Named = { type: string; [field: string]: unknown };

export function toStored(event: Named): Named {
  if (event.type !== "lock") return { ...event, type: storedType(event.type as EventType) };
  const { acquired, ...rest } = event;
  return { ...rest, held: acquired };
}

export function fromStored(stored: Named): Named {
  if (stored.type !== "lock") return { ...stored, type: TYPES.get(stored.type) ?? stored.type };
  const { held, ...rest } = stored;
  return { ...rest, acquired: held };
}
