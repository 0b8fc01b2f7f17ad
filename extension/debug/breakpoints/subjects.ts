/** What a state breakpoint stops on, before its conditions apply. */
import type { Event } from "../../protocol/events.ts";

export type Side = "scheduler" | "worker";

export type Subject =
  | { kind: "transition"; from?: string; to?: string; sides: Side[] }
  | { kind: "steal" | "stream" | "worker-left" };

/** The type of event for each side's transitions, and for each other kind of subject. */
export const EVENT_TYPES = {
  scheduler: "transition",
  worker: "worker-transition",
  steal: "steal-request",
  stream: "stream",
  "worker-left": "worker-left",
} as const;

export function coversTransition(
  subject: Subject,
  side: Side,
  { from, to }: { from: string; to: string },
): boolean {
  return (
    subject.kind === "transition" &&
    subject.sides.includes(side) &&
    (subject.from ?? from) === from &&
    (subject.to ?? to) === to
  );
}

export function covers(subject: Subject, event: Event): boolean {
  if (event.type === "transition") return coversTransition(subject, "scheduler", event);
  if (event.type === "worker-transition") return coversTransition(subject, "worker", event);
  if (subject.kind === "transition" || event.type !== EVENT_TYPES[subject.kind]) return false;
  return event.type !== "stream" || event.action === "close" || event.action === "abort";
}
