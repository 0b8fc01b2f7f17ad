/** The line that a breakpoint with `log="…"` prints. */
import type { Model } from "../../model/model.ts";
import type { Event } from "../../protocol/events.ts";
import { workersOf } from "./workers.ts";

/** Fills `{key}`, `{from}`, `{to}`, `{stimulus}`, `{worker}`, `{time}` and the event's other plain fields. */
export function logLine(template: string, model: Model, event: Event): string {
  const values: Record<string, unknown> = {
    ...event,
    time: event.time.toFixed(3),
    node: model.roster.node(event.node).label,
    worker: workersOf(model, event)[0]?.label ?? "",
  };
  return template.replace(/\{(\w+)\}/g, (whole, name: string) =>
    Object.hasOwn(values, name) && typeof values[name] !== "object" ? String(values[name]) : whole,
  );
}
