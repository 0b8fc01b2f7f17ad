/** The summary under the outcome: what ran, by prefix and by worker. */
import type { WorkSummary } from "../../protocol/queries.ts";
import * as query from "../../query/index.ts";
import { endingText } from "../../words/endings.ts";
import { formatNumber } from "../../words/format.ts";
import { prefixTone } from "./lanes.ts";

const LISTED = 200;
const SOURCES_LISTED = 3;

function troubleText({ ended }: query.PrefixWork): string {
  return (["failed", "unfinished", "cancelled"] as const)
    .flatMap((fate) => (ended[fate] > 0 ? `${formatNumber(ended[fate])} ${fate}` : []))
    .join(", ");
}

export function workSummary(analysis: query.Analysis, filter: string): WorkSummary {
  const { prefixes, workers, ignored } = query.work(analysis, { filter });
  const colours = query.prefixColours(analysis);
  const failedFirst = prefixes.toSorted((a, b) => Number(b.ended.failed > 0) - Number(a.ended.failed > 0));
  return {
    seconds: prefixes.reduce((sum, { seconds }) => sum + seconds, 0),
    ignored: ignored.map(({ value }) => value),
    prefixCount: prefixes.length,
    prefixes: failedFirst.slice(0, LISTED).map((work) => ({
      prefix: work.prefix,
      tone: prefixTone(colours[work.id]),
      tasks: Object.values(work.ended).reduce((sum, tasks) => sum + tasks, 0),
      trouble: troubleText(work),
      failed: work.ended.failed > 0,
      runs: work.runs,
      seconds: work.seconds,
      longest: work.longest,
      bytes: work.bytes,
      sources: work.sources
        .toSorted((a, b) => a.file.localeCompare(b.file) || a.line - b.line)
        .slice(0, SOURCES_LISTED),
      moreSources: Math.max(0, work.sources.length - SOURCES_LISTED),
    })),
    workerCount: workers.length,
    workers: workers.slice(0, LISTED).map(({ id, label, runs, seconds, available, peakBytes, ending }) => ({
      id,
      label,
      runs,
      seconds,
      busy: available > 0 ? seconds / available : 0,
      peakBytes,
      ending: ending ? endingText(ending) : "",
      failed: ending !== undefined && ending.how !== "planned",
    })),
  };
}
