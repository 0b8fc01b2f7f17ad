/** Finds the keys that a person means. */
import { matcherOf } from "../common/patterns.ts";
import { canonicalKey, HASH } from "../protocol/keys.ts";
import type { Interner } from "./store/hashing.ts";

const HASHES = new RegExp(`-${HASH}\\b`, "g");

export function findKey(keys: Interner, pasted: string): number | undefined {
  return keys.find(pasted) || keys.find(canonicalKey(pasted)) || undefined;
}

/** The key itself, and for a tuple also the name in it, so that `load*` matches `('load', 3)`. */
function spellings(key: string): string[] {
  const name = key.startsWith("(") ? /^\((["'])(.*?)\1/s.exec(key)?.[2] : undefined;
  return name === undefined ? [key] : [key, name];
}

function keysWhere(keys: Interner, matches: (spelling: string) => boolean): number[] {
  const found: number[] = [];
  keys.texts.forEach((key, id) => {
    if (key !== "" && spellings(key).some(matches)) found.push(id);
  });
  return found;
}

/**
 * The keys that `typed` can mean, by the first of these that fits any: a whole key, a glob,
 * a key without its hash, and the start of a key.
 */
export function matchingKeys(keys: Interner, typed: string): number[] {
  const exact = findKey(keys, typed);
  if (exact !== undefined) return [exact];
  const wanted = canonicalKey(typed);
  if (wanted === "") return [];
  if (/[*?]/.test(wanted)) {
    const matches = matcherOf(wanted, "glob");
    return keysWhere(keys, (key) => matches(key) || matches(key.replace(HASHES, "")));
  }
  const unhashed = keysWhere(keys, (key) => key.replace(HASHES, "") === wanted);
  return unhashed.length > 0 ? unhashed : keysWhere(keys, (key) => key.startsWith(wanted));
}

/** Keys that contain what was typed, for when it names none exactly. */
export function similarKeys(keys: Interner, typed: string, limit: number): string[] {
  const wanted = typed.trim().toLowerCase();
  const found: string[] = [];
  for (let id = 1; id < keys.size && found.length < limit; id++)
    if (keys.text(id).toLowerCase().includes(wanted)) found.push(keys.text(id));
  return found;
}
