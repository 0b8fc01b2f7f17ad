/** Pieces of sentences that several checks and explanations share. */
import type { Messages } from "../protocol/events.ts";
import type { NodeName, Place, TaskList } from "../protocol/facts.ts";
import type { Source } from "../protocol/findings.ts";
import type { Text } from "../protocol/text.ts";
import { formatDuration, formatList, formatNumber, formatSource } from "./format.ts";
import { join, quote, text, textList } from "./text.ts";

export const REPORT_IT =
  "This is a fault in Dask or in a plugin, not in your tasks. Try the newest release; if it stays, report it with this recording.";

export const PICKLING_REMEDY =
  "Return plain data, and open connections, files and locks inside the tasks that use them. Or leave them out with __getstate__.";

export function taskNames({ first, count }: TaskList): Text {
  return textList(first.map(quote), 3, count);
}

/** Picks the words that agree with a number of things. */
export function agree<T>(things: number | { count: number }, one: T, many: T): T {
  return (typeof things === "number" ? things : things.count) === 1 ? one : many;
}

export function nodeName({ role, label }: NodeName): string {
  return role === "worker" || role === "process" ? label : `the ${label}`;
}

export function workerName(label: string | undefined): string {
  return label ?? "a worker";
}

/** " at job.py:32", or nothing if the line is not known. */
export function atSource(source: Source | null | undefined): string {
  return source ? ` at ${formatSource(source)}` : "";
}

export function placeName(place: Place | undefined): string {
  return place ? `${place.name} (${formatSource(place)})` : "an unknown place";
}

/** ", in load (job.py:12)", or nothing if the place is not known. */
export function inPlace(place: Place | undefined): string {
  return place ? `, in ${placeName(place)}` : "";
}

/** " for 12 s", or nothing if the source does not tell how long. */
export function forDuration(seconds: number | undefined): string {
  return seconds === undefined ? "" : ` for ${formatDuration(seconds)}`;
}

export function repeatSentence(times: number): string {
  return times > 1 ? `It happened ${formatNumber(times)} times.` : "";
}

/** "`report` waits on it." Waiters are only sampled, so a long list gives no number. */
export function waitersSentence(waiters: TaskList, awaited: TaskList): Text {
  if (waiters.count === 0) return [];
  const names =
    waiters.count > 3
      ? text`${join(waiters.first.slice(0, 2).map(quote), ", ")} and others`
      : taskNames(waiters);
  return text`${names} ${agree(waiters, "waits", "wait")} on ${agree(awaited, "it", "them")}.`;
}

export function messagesText({ count, listed }: Messages): string {
  return formatList(
    listed.map(([op, key]) => (key ? `${op} ${key}` : op)),
    3,
    count,
  );
}

const MESSAGES_LISTED = 20;

/** A line for each of the first messages, such as "Not sent: task-finished x". */
export function messageLines(fate: string, { listed }: Messages): string[] {
  return listed.slice(0, MESSAGES_LISTED).map((message) => `${fate}: ${message.join(" ")}`.trim());
}
