/** What a thread is doing or is blocked on, in words. */
import type { BlockedOn, Whereabouts } from "../protocol/facts.ts";
import type { Text } from "../protocol/text.ts";
import { inPlace, placeName, taskNames } from "./phrases.ts";
import { quote, text } from "./text.ts";

function ownerText({ task, place }: NonNullable<BlockedOn["owner"]>): Text {
  return text`${task === undefined ? "another thread" : quote(task)} (now in ${placeName(place)})`;
}

function lockText({ name, owner }: BlockedOn): Text {
  const lock = name ? text`the lock ${quote(name)}` : text`a lock`;
  if (!owner) return lock;
  return owner.itself
    ? text`${lock}, which it has acquired itself`
    : text`${lock}, acquired by ${ownerText(owner)}`;
}

function daskText({ name, awaited, primitive }: BlockedOn): Text {
  if (awaited) return taskNames(awaited);
  return text`Dask's ${quote(name)}${primitive !== undefined && text` of ${quote(primitive)}`}`;
}

/** A noun phrase, such as "a socket to 10.0.0.7:443". */
export function blockText(block: BlockedOn): Text {
  const { name, owner } = block;
  switch (block.kind) {
    case "socket":
      return text`a socket${name && ` to ${name}`}`;
    case "file":
      return name ? text`the file ${quote(name)}` : text`a file or a pipe`;
    case "lock":
      return lockText(block);
    case "queue":
      return text`a queue`;
    case "event":
      return text`an event`;
    case "thread":
      return owner ? ownerText(owner) : text`another thread`;
    case "sleep":
      return text`a sleep`;
    case "subprocess":
      return name ? text`the subprocess ${quote(name)}` : text`a subprocess`;
    case "dask":
      return daskText(block);
    case "unknown":
      return name ? text`a call of ${quote(name)}` : text`a call`;
  }
}

/** What follows "it is": "computing, in fit (job.py:12)", or "waiting in collect (job.py:17) on a queue". */
export function doingText({ place, computing, blockedOn }: Whereabouts): Text {
  if (blockedOn?.kind === "sleep") return text`sleeping${inPlace(place)}`;
  if (blockedOn) return text`waiting${place && ` in ${placeName(place)}`} on ${blockText(blockedOn)}`;
  return computing ? text`computing${inPlace(place)}` : text`in ${placeName(place)}`;
}

/** How to keep a thread from staying blocked where it is. */
export function remedyFor({ place, blockedOn }: Whereabouts): string {
  const where = placeName(place);
  switch (blockedOn?.kind) {
    case "socket":
      return `Check ${blockedOn.name || "the peer"}, and give the call in ${where} a timeout, so that it fails and can be retried.`;
    case "file":
      return `Check the file system, or the other end of the pipe, that ${where} uses.`;
    case "lock":
      return `Make sure that whatever acquires the lock always releases it, and give the wait in ${where} a timeout.`;
    case "queue":
    case "event":
      return `Make sure that whatever should end the wait in ${where} is still running, and give the wait a timeout.`;
    case "sleep":
      return `Shorten the sleep in ${where}.`;
    case "subprocess":
      return `See whether the subprocess waits for input or for its output to be read, and give the call in ${where} a timeout.`;
    default:
      return `Give the call in ${where} a timeout.`;
  }
}
