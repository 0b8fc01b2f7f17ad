/** Insights, profiles and comparisons in words. Each insight words its own facts, and this adds what they share. */
import { INSIGHTS } from "../analysis/profile/registry.ts";
import type { Comparison, Turnover } from "../protocol/comparison.ts";
import type { Blind, DescribedInsight, InsightData, Profile, ProfileData } from "../protocol/profile.ts";
import * as query from "../query/index.ts";
import { formatBytes, formatDuration, formatSource, formatTime } from "../words/format.ts";
import { keeperText } from "../words/profile.ts";
import { concat, plain } from "../words/text.ts";
import { plainFinding } from "./findings.ts";
import { describeSummary, REPORT_BUG } from "./summary.ts";

export function describeInsight({ facts, ...data }: InsightData): DescribedInsight {
  const insight = INSIGHTS.find(({ id }) => id === data.id);
  if (!insight) throw new Error(`There is no insight ${data.id}.`);
  const { message, advice } = insight.describe(facts, data.source ? ` at ${formatSource(data.source)}` : "");
  const { savesSeconds, savesBytes } = data;
  const saving =
    savesBytes > 0 ? `about ${formatBytes(savesBytes)}` : `about ${formatDuration(savesSeconds)}`;
  return { ...data, title: insight.title, message, advice: concat(advice), saving };
}

export function blindText(blind: Blind): string {
  switch (blind.what) {
    case "no-runs":
      return "It has no task that ran, so there is no time or memory to explain.";
    case "costs":
      return "It was recorded without the cost of each task. CPU time is estimated from sampled stacks, if there are any. Waits for the GIL, spills, the memory taken inside tasks and the sizes of graphs are not known, so gil-bound, spill-bound, task-peak and large-graph cannot be found.";
    case "samples":
      return "It has no sampled stacks, so there is no flame graph, and waits for Python's own locks are not known.";
    case "client":
      return "No client was watched, so the user's lines, the sizes of graphs and the script's own time are not known.";
    case "before-attach":
      return "What ran before daskscope attached is not counted, and the sizes of the results made then are not known.";
    case "missing-events":
      return "Some events are missing, so the time that they covered may be counted as idle.";
    case "thinned":
      return `It was thinned from ${formatTime(blind.from)}. The totals by prefix are exact, and the rest covers only the time until then.`;
    case "too-many-runs":
      return `It has over a million runs. Only those that began before ${formatTime(blind.from)} are profiled.`;
    case "failed-insight":
      return `The insight ${blind.id} failed: ${blind.error}. ${REPORT_BUG}`;
  }
}

/** As `profile --json` has it. */
export function plainProfile(analysis: query.Analysis, data: ProfileData = query.profile(analysis)): Profile {
  const { peak, insights, blind, ...rest } = data;
  const { outcome, headline } = describeSummary(query.summary(analysis));
  const holders = peak.holders.map((holder) => ({ ...holder, reason: plain(keeperText(holder)) }));
  return {
    outcome,
    headline,
    ...rest,
    memory: { peakBytes: peak.bytes, at: peak.at, workers: peak.workers, holders },
    insights: insights
      .map(describeInsight)
      .map((each) => ({ ...each, message: plain(each.message), advice: plain(each.advice) })),
    unseen: blind.map(blindText),
  };
}

const eachOf = <T, R>({ gone, new: added }: Turnover<T>, change: (item: T) => R): Turnover<R> => ({
  gone: gone.map(change),
  new: added.map(change),
});

/** As `diff --json` has it. */
export function plainComparison({ findings, insights, blind, ...rest }: query.Compared): Comparison {
  const { before, after } = rest.seconds;
  return {
    ...rest,
    slowdownPercent: before > 0 ? (100 * (after - before)) / before : null,
    findings: eachOf(findings, (finding) => {
      const { check: id, severity, message, source } = plainFinding(finding);
      return { id, severity, message, source };
    }),
    insights: eachOf(insights, (insight) => ({
      id: insight.id,
      message: plain(describeInsight(insight).message),
      source: insight.source,
    })),
    unseen: { before: blind.before.map(blindText), after: blind.after.map(blindText) },
  };
}
