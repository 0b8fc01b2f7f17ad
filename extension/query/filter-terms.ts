/** Reads a filter as a user types it, or copies it from the screen, in any letter case. */

import { getOrAdd } from "../common/maps.ts";
import { escapePattern } from "../common/patterns.ts";
import type { Incarnation } from "../model/cluster/nodes.ts";
import type { Model } from "../model/model.ts";
import { canonicalKey, HASH, shapeOf, shortKey } from "../protocol/keys.ts";
import { namesWorker } from "./worker-names.ts";

/** `key` is a part of a key, and `task` a whole one. `text` is any other word that a row has. */
export const FIELDS = ["key", "task", "prefix", "worker", "state", "stimulus", "text"] as const;
export type Field = (typeof FIELDS)[number];

export interface Term {
  field: Field;
  value: string;
  /** Whether the field was guessed. */
  bare: boolean;
}

/** These are states even in a recording in which no task has reached them. */
const STATES = ["released", "waiting", "no-worker", "queued", "processing", "memory", "erred", "forgotten"];
const PHRASES = [
  "in flight",
  "no sender",
  "no peer",
  "not yet there",
  "worker \\d+(?: ?#\\d+)?",
  "\\S+ #\\d+",
];
const WORD = new RegExp(
  `(?:(${FIELDS.join("|")})[:=]\\s*)?([([][^)\\]]*[)\\]]?|"[^"]*"|'[^']*'|(?:${PHRASES.join("|")})(?!\\S)|\\S+)`,
  "gi",
);

export function isWorker(worker: Incarnation | undefined, value: string, exactly = false): boolean {
  if (!worker) return false;
  const respell = (text: string) => text.toLowerCase().replace(/^worker-(?=\d+\b)/, "worker ");
  const [name, address, typed] = [respell(worker.name), worker.address.toLowerCase(), respell(value)];
  if (namesWorker({ name, address, ordinal: worker.ordinal }, typed)) return true;
  // A small number is part of nearly every address, so it can only be a name.
  return !exactly && !/^\d{1,3}$/.test(typed) && address.includes(typed);
}

/** Tells whether a key contains `part`, as Dask spells the key or as the screen shortens it. */
export function keyMatcher(part: string): (key: string) => boolean {
  const source = escapePattern(part)
    .replace(/, */g, ", ?")
    .replace(/(?<=[^(])['"-]/g, (mark) => `(?:[-_]${HASH})?${mark}`)
    .replace(/['"]/g, `['"]`)
    .replace("…", ".*");
  const pattern = new RegExp(source, "is");
  // The screen rounds an index such as 0.09999999999999998.
  if (/\d\.\d/.test(part))
    return (key) => pattern.test(key) || (key.includes(".") && pattern.test(shortKey(key)));
  // A word such as "add" is in many a hash, where nobody sees it.
  if (!/^[0-9a-f-]{1,7}$/i.test(part)) return (key) => pattern.test(key);
  return (key) => pattern.test(key) && pattern.test(shortKey(key));
}

const VISIBLE_HASH = new RegExp(`…|${HASH}`);

/** Tells whether all the keys of one shape contain `part`, or none does, by one of them. Undefined if they may differ. */
export function shapeMatcher(part: string): (example: string) => boolean | undefined {
  if (!/^[a-z_-]+$/i.test(part)) return () => undefined;
  const matches = keyMatcher(part);
  if (!part.split(/[-_]/).some((word) => /^[a-f]+$/i.test(word))) return matches;
  if (!/^[a-f]{1,7}$/i.test(part)) return () => undefined;
  // Such a word is looked for only in what the screen shows of a hash.
  return (example) => matches(shapeOf(example)) || (VISIBLE_HASH.test(shortKey(example)) ? undefined : false);
}

/** For each word, how many keys have been searched for it. It is -1 once one was found. */
const searches = new WeakMap<Model, Map<string, number>>();

function isInSomeKey(model: Model, part: string): boolean {
  const searched = getOrAdd(searches, model, () => new Map<string, number>());
  const { texts } = model.tasks.keys;
  let key = getOrAdd(searched, part, () => 1);
  if (key < 0) return true;
  for (const matches = keyMatcher(part); key < texts.length && !matches(texts[key] as string); ) key++;
  searched.set(part, key < texts.length ? -1 : key);
  return key < texts.length;
}

function isState({ history }: Model, word: string): boolean {
  return (
    word.includes("->") ||
    STATES.includes(word) ||
    history.edges.some(({ from, to }) => from === word || to === word)
  );
}

/** A word with no field means whatever this recording has by that name. */
function fieldOf(model: Model, value: string): Field {
  const { history, roster, tasks } = model;
  const word = value.toLowerCase();
  const prefixes = tasks.prefixes.texts.map((prefix) => prefix.toLowerCase());
  if (tasks.keys.find(value) || prefixes.includes(word)) return "key";
  if (isState(model, word)) return "state";
  const namesIt = (worker: Incarnation) => isWorker(worker, value, !/[:\d]/.test(value));
  if (!/^\d{1,3}$/.test(value) && roster.incarnations.some(namesIt)) return "worker";
  if (prefixes.some((prefix) => prefix.includes(word))) return "key";
  const isStimulus = (head: string) => head.length > 3 && (word.startsWith(head) || head.startsWith(word));
  if (word.length > 3 && history.stimulusHeads.texts.some((head) => isStimulus(head.toLowerCase())))
    return "stimulus";
  return isInSomeKey(model, value) ? "key" : "text";
}

function termOf(model: Model, named: string | undefined, value: string): Term {
  const field = (named?.toLowerCase() as Field | undefined) ?? fieldOf(model, value);
  // A steal, a stream and a worker have states too.
  const ofOthers = field === "state" && !isState(model, value.toLowerCase());
  return { field: ofOthers ? "text" : field, value, bare: named === undefined };
}

/** A key or a stream's name may have spaces in it, so the whole text is tried first. */
function wholeTerm({ tasks, streams }: Model, text: string): Term | undefined {
  const key = canonicalKey(text);
  if (key && tasks.keys.find(key)) return { field: "key", value: key, bare: true };
  const task = /^task:(.+)/s.exec(text)?.[1];
  if (task && tasks.keys.find(task)) return { field: "task", value: task, bare: false };
  const label = text
    .trim()
    .toLowerCase()
    .replace(/\s*(->|→)\s*/, " → ");
  const isStream = label.includes("→") && streams.all.some((each) => each.label.toLowerCase() === label);
  return isStream ? { field: "text", value: label, bare: true } : undefined;
}

export function parseFilter(model: Model, text: string): Term[] {
  const whole = wholeTerm(model, text);
  if (whole) return [whole];
  // A row reads "waiting → processing on worker 0".
  const words = text.replace(/\s*(->|→)\s*/g, "->").replace(/(->\S+) on /gi, "$1 ");
  return [...words.matchAll(WORD)].flatMap(([word, field, typed = ""]) => {
    const value = canonicalKey(typed);
    const unfinished = value === "" || FIELDS.some((name) => `${name}:` === word.toLowerCase());
    return unfinished ? [] : termOf(model, field, value);
  });
}
