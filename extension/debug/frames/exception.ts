/** What the editor shows beside the line at which a filter stopped. */
import type { Event } from "../../protocol/events.ts";
import type { ExceptionInfo } from "../debuggee.ts";

export function exceptionOf(event: Event | undefined, description: string): ExceptionInfo {
  const error = event?.type === "fault" ? event.error : undefined;
  return {
    exceptionId: error?.type ?? "Finding",
    description: error?.message || description,
    breakMode: "always",
  };
}
