/** What logs show, as plain values. `words/logs.ts` puts these into words. */
import type { EventOf } from "./events.ts";
import type { Place, Raised, TaskList } from "./facts.ts";

export type LoggedEnd = EventOf<"logged-end">;

interface Occurrences {
  times: number;
  /** The time of the first, as its log has it. Empty if that has none. */
  stamp: string;
  /** The labels of the first few workers that it is known to concern, and how many there are. */
  workers: string[];
  workerCount: number;
}

/** One message or exception, and its repeats. */
export interface MessageFacts extends Occurrences {
  logged: "message";
  /** How the message or the exception starts in `log-messages.ts`. Empty if it is not there. */
  kind: string;
  means: string;
  /** The record's first line. It is empty for a traceback that no message introduces. */
  text: string;
  /** Of a message that is not known, the part that tells it from others. */
  message?: string;
  values: string[];
  tasks: TaskList;
  error: Raised | undefined;
  /** The exception at the root of `error`. */
  root: Raised | undefined;
  place: Place | undefined;
  /** Whether only its first few repeats were looked at for their workers. */
  sampled: boolean;
  /** Whether a program died of it. */
  fatal: boolean;
}

/** Processes that ended in one way. */
export interface EndFacts extends Occurrences, Pick<LoggedEnd, "role" | "how" | "code" | "by"> {
  logged: "end";
  signal: string | undefined;
}

export type LogFacts = MessageFacts | EndFacts;
