/** What the views need of a source. The language server's `Document` is one, and an exported report has another. */
import type { SummaryData } from "../../protocol/findings.ts";
import type { Health } from "../../protocol/queries.ts";
import type { Verdict } from "../../protocol/verdict.ts";
import type { Analysis, Profiled } from "../../query/index.ts";

export interface Viewed {
  readonly analysis: Analysis;
  readonly title: string;
  readonly health: Health;
  readonly remark: string;
  /** Why it cannot be read. */
  readonly problem: string | undefined;
  readonly summary: SummaryData;
  readonly verdict: Verdict;
  readonly profile: Profiled;
  readonly profileIfCheap: Profiled | undefined;
  /** May give the last answer to the same question in place of making it again. */
  rationed<T>(name: string, question: string, make: () => T, manyTasks?: number): T;
  /** Whether a file that the source names is on this machine. */
  hasFile(file: string): boolean;
}
