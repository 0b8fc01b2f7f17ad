/** The exception of a task that has erred. */
import type { Cause } from "../../../protocol/events.ts";
import type { Raised } from "../../../protocol/facts.ts";
import { errorInRepr, framesIn } from "../traceback.ts";

const ESCAPED = /\\(?:x([0-9a-f]{2})|(.))/gs;
/** A pickled exception has its class as plain text, and after it its message, which is the first text with several words. */
const CLASS_AND_TEXT =
  /\x8c.(\w*(?:Error|Exception|KilledWorker))\x94\x93(?:.*?(?:\x8c.|X.{4})((?:[!-~]+ ){2}[ -~]*)\x94)?/s;
const HEAD_CHARS = 2000;

export const UNNAMED: Raised = { type: "an exception that the dump does not hold", message: "" };

export function killedWorker(deaths: number): Raised {
  return {
    type: "KilledWorker",
    message: `${deaths} ${deaths === 1 ? "worker" : "workers"} died while it was assigned to them`,
  };
}

/** A worker sends the texts. The scheduler keeps its own exceptions only as the `repr` of a pickle, which is searched and never loaded. */
export function failureOf(
  repr: string,
  traceback: string,
  pickle: string,
  suspicious: number,
): Cause & { byScheduler: boolean } {
  if (repr) return { error: errorInRepr(repr), frames: framesIn(traceback.split("\n")), byScheduler: false };
  const bytes = pickle
    .slice(0, HEAD_CHARS)
    .replace(ESCAPED, (_, hex, char) => (hex ? String.fromCharCode(Number.parseInt(hex, 16)) : char));
  const [, type, text = ""] = CLASS_AND_TEXT.exec(bytes) ?? [];
  if (!type) return { error: UNNAMED, frames: [], byScheduler: false };
  const error = type === "KilledWorker" ? killedWorker(suspicious) : { type, message: text };
  return { error, frames: [], byScheduler: true };
}
