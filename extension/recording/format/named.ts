/** Events whose fields are stored by name, as a probe sends them and as a file contains them. */
import * as z from "zod/mini";
import type { Event, EventType } from "../../protocol/events.ts";
import { EVENTS } from "../../protocol/schema/events.ts";
import { Invalid, isRecord, parse } from "../../protocol/schema/validate.ts";
import { STORED_FIELDS, storedType } from "../../protocol/stored-names.ts";

type Fields = Record<string, unknown>;

const SHAPES = new Map<string, z.core.$ZodShape>(Object.entries(EVENTS));
/** By their stored names. V8 has interned these strings, so it compares them by pointer. */
const TYPES = new Map([...SHAPES.keys()].map((type) => [storedType(type as EventType), type]));
/** Compiling a schema makes it several times faster, and takes as long as checking this many events. */
const COMPILED_AFTER = 200;
const validators = new Map<string, { schema: z.ZodMiniObject; uses: number }>();

/** Throws `Invalid` unless the event's fields fit its type. A type from a newer daskscope passes. */
export function validateEvent(event: { type: string } & Fields): void {
  let validator = validators.get(event.type);
  if (!validator) {
    const shape = SHAPES.get(event.type);
    if (!shape) return;
    validator = { schema: z.object(shape), uses: 0 };
    validators.set(event.type, validator);
  }
  if (++validator.uses === COMPILED_AFTER) validator.schema = z.compile(validator.schema);
  const { schema } = validator;
  if (schema.safeParse(event).success) return;
  // msgpack has one nil for Python's None and for undefined. In an optional field it means "absent".
  for (const [name, field] of Object.entries(schema.shape))
    if (event[name] === null && field._zod.def.type === "optional") event[name] = undefined;
  parse(schema, event, `"${event.type}" event`);
}

function rename(fields: Fields, from: string, to: string): void {
  fields[to] = fields[from];
  delete fields[from];
}

export function writeNamed(event: Event): Fields {
  const { time: _time, node: _node, ...rest } = event;
  const stored: Fields = rest;
  stored.type = storedType(event.type);
  for (const [name, storedName] of Object.entries(STORED_FIELDS.get(event.type) ?? {}))
    rename(stored, name, storedName);
  return stored;
}

/** Makes `fields` itself into the event, keeping any that the schema lacks. Throws `Invalid`. */
export function readNamed(type: unknown, time: number, node: number, fields: unknown): Event {
  if (typeof type !== "string" || !isRecord(fields)) throw new Invalid("an event has no type or no fields");
  const event = fields as { type: string } & Fields;
  event.type = TYPES.get(type) ?? type;
  event.time = time;
  event.node = node;
  const renamed = STORED_FIELDS.get(event.type);
  if (renamed) for (const [name, storedName] of Object.entries(renamed)) rename(event, storedName, name);
  validateEvent(event);
  return event as Event;
}

/** What stands in a recording for events that could not be read: why, and that they are missing. */
export function inPlaceOfInvalid(cause: string, time: number, count = 1): Event[] {
  return [
    { type: "notice", time, node: 0, feature: "invalid data", text: cause },
    { type: "dropped", time, node: 0, count, seconds: 0 },
  ];
}
