/** Runs the insights, and keeps those that would save enough, the best first. */
import { reportBug } from "../../common/bugs.ts";
import type { Blind, InsightData } from "../../protocol/profile.ts";
import { type Insight, type Suggestion, worthBytes, worthSeconds } from "./insight.ts";
import type { Profiler } from "./profiler.ts";
import { INSIGHTS } from "./registry.ts";

function dataOf({ model, execution }: Profiler, id: string, suggestion: Suggestion<unknown>): InsightData {
  const { facts, example, source, moment, savesSeconds = 0, savesBytes = 0 } = suggestion;
  const { prefix, taskPrefix } = example.group;
  const submitted = example.submission?.source ?? model.tasks.sourceOf(example.key);
  return {
    id,
    prefix,
    taskPrefix,
    source: source ?? example.group.source ?? submitted,
    submitted,
    savesSeconds: Math.max(0, Math.min(savesSeconds, execution.seconds)),
    savesBytes: Math.max(0, Math.round(savesBytes)),
    key: model.keyText(example.key),
    moment: execution.clock.recorded(moment ?? (example.start + example.end) / 2),
    facts,
  };
}

/** Seconds and bytes are compared as shares, of the job's time and of its peak. An insight that throws costs only itself. */
export function insightsOf(profiler: Profiler, insights: readonly Insight[] = INSIGHTS) {
  const { execution, memory } = profiler;
  const failed: Blind[] = [];
  const found = (execution.seconds > 0 ? insights : []).flatMap((insight) => {
    try {
      return insight.find(profiler).map((suggestion) => dataOf(profiler, insight.id, suggestion));
    } catch (error) {
      reportBug(`the insight ${insight.id}`, error);
      failed.push({ what: "failed-insight", id: insight.id, error: String(error) });
      return [];
    }
  });
  const shareOf = ({ savesSeconds, savesBytes }: InsightData) =>
    Math.max(savesSeconds / execution.seconds, Math.min(1, savesBytes / Math.max(1, memory.peak.bytes)));
  const worthwhile = found.filter(
    ({ savesSeconds, savesBytes }) =>
      savesSeconds >= worthSeconds(profiler) || savesBytes >= worthBytes(profiler),
  );
  return { insights: worthwhile.sort((a, b) => shareOf(b) - shareOf(a)), failed };
}
