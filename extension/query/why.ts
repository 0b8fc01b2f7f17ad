/** Why a task is in its state. */
import type { Analysis } from "../analysis/engine/analysis.ts";
import { why, worstMoment } from "../analysis/explain/why.ts";
import { findKey } from "../model/keys.ts";

export interface Explanation {
  /** As Dask shows it. */
  key: string;
  at: number;
  /** From the task to the root of its trouble. */
  chain: ReturnType<typeof why>;
}

/**
 * Without `at`, it asks about the moment when the task failed, or had waited longest.
 * Undefined if the source has no such task.
 */
export function explain(analysis: Analysis, pasted: string, at?: number): Explanation | undefined {
  const { model } = analysis;
  const key = findKey(model.tasks.keys, pasted);
  if (key === undefined) return undefined;
  const time = at ?? worstMoment(model, key);
  return { key: model.keyText(key), at: time, chain: why(analysis, key, time) };
}
