/** Finds the task that a person means. Other queries take a key as Dask shows it. */
import type { Analysis } from "../analysis/engine/analysis.ts";
import { findKey, matchingKeys, similarKeys } from "../model/keys.ts";
import { taskAt } from "../model/snapshot.ts";
import { type Page, type PageRequest, pageOfList } from "./page.ts";

/** Of each finding's keys, this many are suggested, so that one large finding does not crowd out the rest. */
const KEYS_PER_FINDING = 5;

/** The key as Dask shows it, however it was quoted or spaced. Undefined if the source has no such task. */
export function resolveKey({ model }: Analysis, pasted: string): string | undefined {
  const key = findKey(model.tasks.keys, pasted);
  return key === undefined ? undefined : model.keyText(key);
}

/** The keys that `typed` can mean: as a whole key, a glob, a key without its hash, or the start of a key. */
export function matchKeys({ model }: Analysis, typed: string, page: PageRequest = {}): Page<string> {
  return pageOfList(matchingKeys(model.tasks.keys, typed), page, (key) => model.keyText(key));
}

/** The keys that `typed` can mean, and then those that contain it. With nothing typed, those in findings come first. */
export function suggestKeys(
  analysis: Analysis,
  typed: string,
  limit: number,
): { key: string; state: string }[] {
  const { model } = analysis;
  const first = typed
    ? matchKeys(analysis, typed, { count: limit }).items
    : analysis.findings().flatMap(({ keys }) => keys.slice(0, KEYS_PER_FINDING));
  return [...new Set([...first, ...similarKeys(model.tasks.keys, typed, limit)])]
    .filter(Boolean)
    .slice(0, limit)
    .map((key) => ({ key, state: taskAt(model, model.keyId(key), model.now).state }));
}
