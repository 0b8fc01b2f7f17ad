/** Finds the keys that a person means. */
import { canonicalKey } from "../protocol/keys.ts";
import type { Interner } from "./store/hashing.ts";

export function findKey(keys: Interner, pasted: string): number | undefined {
  return keys.find(pasted) || keys.find(canonicalKey(pasted)) || undefined;
}

/** Keys that contain what was typed, for when it names none exactly. */
export function similarKeys(keys: Interner, typed: string, limit: number): string[] {
  const wanted = typed.trim().toLowerCase();
  const found: string[] = [];
  for (const key of keys.texts) {
    if (key !== "" && key.toLowerCase().includes(wanted) && found.push(key) === limit) break;
  }
  return found;
}
