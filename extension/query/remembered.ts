/** Answers that take a pass over every task. With an index, each is worked out only once. */
import type { Analysis } from "../analysis/engine/analysis.ts";

/** `make` must give plain values. Of each name, the answer to the last `question` is kept. */
export function remembered<T>(
  { answers }: Analysis,
  name: string,
  make: () => T,
  question: unknown = null,
): T {
  return answers ? answers.recall(name, JSON.stringify(question), make) : make();
}
