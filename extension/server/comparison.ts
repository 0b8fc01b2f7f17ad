/** Two recordings side by side, as `daskscope diff` has them. */
import { basename } from "node:path";
import type { Pair } from "../protocol/comparison.ts";
import type { CheckSettings } from "../protocol/findings.ts";
import type { InsightData } from "../protocol/profile.ts";
import type { ComparisonView } from "../protocol/profile-views.ts";
import * as query from "../query/index.ts";
import { openFiles } from "../session/sources.ts";
import { changeCells, comparisonHeadlines, notableChanges } from "../text/comparison.ts";
import { findingMessage } from "../text/findings.ts";
import { describeInsight, plainComparison } from "../text/profile.ts";

const CHANGES_LISTED = 200;

async function readRecording(path: string, settings: CheckSettings): Promise<query.Analysis> {
  const analysis = await query.readAll(openFiles([path], settings));
  const { state } = query.about(analysis);
  if (state === "dump" || state === "log")
    throw new Error(
      `${path} is a ${state}, which does not show what ran when. Only recordings can be compared.`,
    );
  return analysis;
}

function findingItem(finding: query.FindingData) {
  return { id: finding.check, source: finding.source, message: findingMessage(finding) };
}

function insightItem(insight: InsightData) {
  return { id: insight.id, source: insight.source, message: describeInsight(insight).message };
}

export async function compareFiles({
  paths,
  settings,
}: {
  paths: Pair<string>;
  settings: CheckSettings;
}): Promise<ComparisonView> {
  const before = await readRecording(paths.before, settings);
  const after = await readRecording(paths.after, settings);
  const compared = query.compare({ before, after });
  const comparison = plainComparison(compared);
  const [{ findings, insights }, { unseen }] = [compared, comparison];
  const changes = notableChanges(comparison);
  const onThreads = (run: keyof Pair<unknown>) =>
    comparison.prefixes.reduce((sum, change) => sum + change[run].seconds, 0);
  const nameOf = (path: string) => (basename(paths.before) === basename(paths.after) ? path : basename(path));
  return {
    before: nameOf(paths.before),
    after: nameOf(paths.after),
    headlines: comparisonHeadlines(comparison),
    changes: changes.slice(0, CHANGES_LISTED).map((change) => ({
      prefix: change.prefix,
      cells: changeCells(change),
      source: change.source,
      moreSeconds: change.after.seconds - change.before.seconds,
    })),
    changeCount: changes.length,
    seconds: Math.max(onThreads("before"), onThreads("after")),
    lists: [
      { title: "New findings", isNew: true, items: findings.new.map(findingItem) },
      { title: "Findings that have gone", isNew: false, items: findings.gone.map(findingItem) },
      { title: "New insights", isNew: true, items: insights.new.map(insightItem) },
      { title: "Insights that have gone", isNew: false, items: insights.gone.map(insightItem) },
    ].filter(({ items }) => items.length > 0),
    unseen: [
      { title: "Not seen in the earlier run", lines: unseen.before },
      { title: "Not seen in the later run", lines: unseen.after },
    ].filter(({ lines }) => lines.length > 0),
  };
}
