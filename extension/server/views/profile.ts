/** What the Time and Memory tabs share: the headline, the insights, what could not be seen, and the prefixes' looks. */
import type { InsightData, ProfileData } from "../../protocol/profile.ts";
import type { InsightCard, ProfilePage } from "../../protocol/profile-views.ts";
import type { Health, ProfileTab, Tone } from "../../protocol/queries.ts";
import type { Verdict } from "../../protocol/verdict.ts";
import * as query from "../../query/index.ts";
import { blindText, describeInsight } from "../../text/profile.ts";
import { count, formatBytes, formatDuration, formatList, formatTime } from "../../words/format.ts";
import { prefixTone } from "./lanes.ts";
import type { Viewed } from "./viewed.ts";

/** The headline gives no figure for a smaller part of the peak. */
const NAMED_SHARE = 0.01;
const WOULD_SHOW: Record<ProfileTab, string> = {
  Time: "where the threads' time went, the critical path, and what would make the job faster",
  Memory: "what filled the workers, which line made it, and why it was kept",
};

function cardOf(insight: InsightData): InsightCard {
  const described = describeInsight(insight);
  // Spilling costs time, and its cause is in memory.
  if (insight.id === "spill-bound") return { ...described, tabs: ["Memory", "Time"] };
  return { ...described, tabs: [query.subjectOfInsight(insight.id) === "memory" ? "Memory" : "Time"] };
}

export function bestInsight({ profileIfCheap }: Viewed): InsightCard | null {
  const [best] = profileIfCheap?.data.insights ?? [];
  return best ? cardOf(best) : null;
}

const hasRuns = ({ blind }: ProfileData) => !blind.some(({ what }) => what === "no-runs");

export function peakMoment({ profile: { data } }: Viewed): number | undefined {
  return hasRuns(data) ? data.peak.at : undefined;
}

function emptyText(health: Health, tab: ProfileTab): string {
  const shown = WOULD_SHOW[tab];
  if (health === "loading") return `Once the file has been read, this tab will show ${shown}.`;
  if (health === "dump" || health === "log")
    return `A ${health} does not show what ran when, so it says nothing about ${tab.toLowerCase()} in the job. Record the job with Dask: Debug Current File or daskscope run, and this tab will show ${shown}.`;
  if (health === "live" || health === "paused")
    return `No task has run yet. Once one has, this tab will show ${shown}.`;
  return `No task was seen to run. The Findings tab may say why. For a job whose tasks ran, this tab shows ${shown}.`;
}

function timeHeadline({ seconds, workers, threads }: ProfileData, { state }: Verdict): string {
  const cluster = `${count(Math.max(1, Math.round(workers)), "worker")} with ${count(Math.max(1, Math.round(threads)), "thread")}`;
  const verb = state === "running" ? "has run for" : state === "finished" ? "took" : "ran for";
  return `The job ${verb} ${formatDuration(seconds)}, on ${cluster}.`;
}

function memoryHeadline({ peak: { bytes, at, workers } }: ProfileData): string {
  if (bytes === 0) return "No worker's memory was measured during the job.";
  const total = (name: "managed" | "spilled") => workers.reduce((sum, worker) => sum + worker[name], 0);
  const least = NAMED_SHARE * bytes;
  const results = total("managed") > least ? formatBytes(total("managed")) : "next to none";
  const disk = total("spilled") > least ? `, with ${formatBytes(total("spilled"))} more on disk` : "";
  return `Memory peaked at ${formatBytes(bytes)}, at ${formatTime(at)}. Results were ${results} of that${disk}.`;
}

function noInsightText({ blind }: ProfileData, tab: ProfileTab, isFinished: boolean): string {
  const subject = `No insight about ${tab.toLowerCase()}`;
  if (blind.length > 0) return `${subject}, from what could be seen.`;
  if (!isFinished) return `${subject}, in the work that was done.`;
  return `${subject}: no change that daskscope knows of would save much.`;
}

export function profilePage(document: Viewed, tab: ProfileTab): ProfilePage {
  const { health, verdict } = document;
  const data = ["loading", "dump", "log"].includes(health) ? undefined : document.profile.data;
  if (!data || !hasRuns(data)) {
    const nothing = { headline: "", peakAt: 0, insights: [], noInsight: "", unseen: [] };
    return { ...nothing, job: [0, 0], empty: emptyText(health, tab) };
  }
  return {
    empty: "",
    headline: tab === "Time" ? timeHeadline(data, verdict) : memoryHeadline(data),
    job: [data.start, data.end],
    peakAt: data.peak.at,
    insights: data.insights.map(cardOf),
    noInsight: noInsightText(data, tab, verdict.state === "finished"),
    unseen: data.blind.map(blindText),
  };
}

/** Gives each of Dask's prefixes the colour that it has on every tab. */
export function toneFinder(analysis: query.Analysis): (taskPrefix: string) => Tone {
  const colours = query.prefixColours(analysis);
  return (taskPrefix) => prefixTone(colours[query.prefixIdOf(analysis, taskPrefix)]);
}

/** One of Dask's prefixes, as the user knows it. */
export function prefixLabel(profile: query.Profiled, taskPrefix: string): string {
  return formatList(query.namesOfPrefix(profile, taskPrefix), 2);
}
