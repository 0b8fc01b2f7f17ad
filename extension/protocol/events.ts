/** The types of events, from `schema/events.ts`. Importing this file does not load zod. */
import type * as z from "zod/mini";
import type * as schema from "./schema/events.ts";

type Shapes = typeof schema.EVENTS;
export type FieldsOf<Shape extends z.core.$ZodShape> = keyof Shape extends never
  ? object
  : z.infer<z.ZodMiniObject<Shape>>;
type Fields = { [T in keyof Shapes]: FieldsOf<Shapes[T]> };

export type EventType = keyof Fields;
export type EventOf<T extends EventType> = { type: T; time: number; node: number } & Fields[T];
export type Event = { [T in EventType]: EventOf<T> }[EventType];

export type Header = z.infer<typeof schema.header>;
export type Frame = z.infer<typeof schema.frame>;
export type Cause = z.infer<typeof schema.cause>;
export type Messages = z.infer<typeof schema.messages>;
export type Wait = z.infer<typeof schema.wait>;
export type Block = z.infer<typeof schema.block>;
export type ThreadRole = z.infer<typeof schema.threadSample>["role"];
export type Role = Fields["node"]["role"];
export type FaultKind = Fields["fault"]["kind"];

/** A task's `restrictions` field is this as JSON, or empty. */
export interface Restrictions {
  workers: string[];
  hosts: string[];
  resources: Record<string, number>;
  loose: boolean;
}

/** The tasks that an event is about, the main one first. */
export function keysOf(event: Event): string[] {
  switch (event.type) {
    case "identity":
      return [
        ...event.staleWorkers.flatMap(({ keys }) => keys),
        ...event.duplicateTasks.map(({ key }) => key),
      ];
    case "running":
      return event.tasks.map(({ key }) => key);
    case "activity":
      return [event.key, ...(event.wait?.keys ?? [])];
    case "stall":
      return event.threads.map(({ key }) => key).filter(Boolean);
    default:
      return "key" in event && event.key ? [event.key] : ("keys" in event && event.keys) || [];
  }
}

/** An event before it is given its time and its node. */
export type Own = Event extends infer E ? (E extends Event ? Omit<E, "time" | "node"> : never) : never;
