/** Why tasks failed, as their scheduler saw it, and what the script died of. */
import type { EventOf } from "../../protocol/events.ts";

export class Failures {
  /** By key: its last failure of its own, and the last time that a scheduler refused its graph. */
  readonly erred = new Map<number, EventOf<"erred">>();
  readonly refused = new Map<number, EventOf<"refused">>();
  /** A script can start other scripts, which end before it does, so the last is kept. */
  uncaught: EventOf<"uncaught"> | undefined;
}
