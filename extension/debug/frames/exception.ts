/** What the editor shows beside the line at which a filter stopped. */
import type { Event, EventOf } from "../../protocol/events.ts";
import type { ExceptionInfo } from "../debuggee.ts";

export type Failure = Pick<EventOf<"fault">, "error" | "frames" | "causes">;

export function failureOf(event: Event | undefined): Failure | undefined {
  return event?.type === "fault" || event?.type === "uncaught" ? event : undefined;
}

/** As Python prints it. */
function tracebackOf({ error, frames }: Failure): string {
  const calls = frames.toReversed().map(({ file, line, name, firstLine, source }) => {
    const text = source[line - firstLine]?.trim();
    return `  File "${file}", line ${line}, in ${name}${text ? `\n    ${text}` : ""}`;
  });
  return ["Traceback (most recent call last):", ...calls, `${error.type}: ${error.message}`].join("\n");
}

export function exceptionOf(failure: Failure | undefined, description: string): ExceptionInfo {
  if (!failure) return { exceptionId: "Finding", description, breakMode: "always" };
  const { error, causes = [] } = failure;
  const chain = [...causes.toReversed(), failure].map(tracebackOf);
  return {
    exceptionId: error.type,
    description: error.message || description,
    breakMode: "always",
    details: { typeName: error.type, message: error.message, stackTrace: chain.join("\n\nThat led to:\n\n") },
  };
}
