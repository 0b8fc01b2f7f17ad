/** `daskscope check`, `story` and `why`. */

import type { CheckSettings } from "../protocol/findings.ts";
import * as query from "../query/index.ts";
import { UnreadableFile } from "../recording/errors.ts";
import { loadFiles } from "../session/sources.ts";
import { describeFinding, plainFinding } from "../text/findings.ts";
import { describeReason, plainReason } from "../text/reasons.ts";
import { describeHappening } from "../text/story.ts";
import { describeSummary } from "../text/summary.ts";
import { formatList } from "../words/format.ts";
import { chainText, json, report, storyText } from "./terminal.ts";

const KEYS_SUGGESTED = 4;

export interface ReadOptions {
  json?: boolean;
  settings: CheckSettings;
}

function noSuchTask(analysis: query.Analysis, file: string, pasted: string): never {
  const similar = query.suggestKeys(analysis, pasted, KEYS_SUGGESTED).map(({ key }) => key);
  throw new UnreadableFile(
    `${file} has no task ${pasted}.${similar.length > 0 ? ` It has ${formatList(similar)}.` : ""}`,
  );
}

export async function check(files: string[], options: ReadOptions): Promise<number> {
  const analysis = await loadFiles(files, options.settings);
  const summary = describeSummary(query.summary(analysis));
  const findings = query.findings(analysis).items;
  process.stdout.write(
    options.json
      ? json({ summary, findings: findings.map(plainFinding).map(({ selection: _, ...shown }) => shown) })
      : report(summary, findings.map(describeFinding)),
  );
  if (findings.some(({ severity }) => severity !== "info")) return 1;
  // A check that failed may have missed a fault, so the file does not pass.
  return summary.failedChecks.length > 0 ? 2 : 0;
}

export async function story(file: string, pasted: string, options: ReadOptions): Promise<number> {
  const analysis = await loadFiles([file], options.settings);
  const { key, items } = query.story(analysis, pasted) ?? noSuchTask(analysis, file, pasted);
  const entries = items.map(describeHappening);
  process.stdout.write(options.json ? json({ key, story: entries }) : storyText(entries));
  return 0;
}

export async function explain(
  file: string,
  pasted: string,
  options: ReadOptions & { at?: number },
): Promise<number> {
  const analysis = await loadFiles([file], options.settings);
  const { at, chain } = query.explain(analysis, pasted, options.at) ?? noSuchTask(analysis, file, pasted);
  process.stdout.write(
    options.json ? json({ at, chain: chain.map(plainReason) }) : chainText(chain.map(describeReason), at),
  );
  return 0;
}
