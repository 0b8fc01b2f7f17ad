/** `daskscope check`, `story` and `why`. */

import type { CheckSettings } from "../protocol/findings.ts";
import * as query from "../query/index.ts";
import { UnreadableFile } from "../recording/errors.ts";
import { loadFiles } from "../session/sources.ts";
import { plainFinding } from "../text/findings.ts";
import { plainReason } from "../text/reasons.ts";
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
  const [summary, findings] = [
    describeSummary(query.summary(analysis)),
    query.findings(analysis).items.map(plainFinding),
  ];
  const shown = findings.map(({ selection: _selection, ...finding }) => finding);
  process.stdout.write(options.json ? json({ summary, findings: shown }) : report(summary, findings));
  return findings.some(({ severity }) => severity !== "info") ? 1 : 0;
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
  const { at, chain: links } =
    query.explain(analysis, pasted, options.at) ?? noSuchTask(analysis, file, pasted);
  const chain = links.map(plainReason);
  process.stdout.write(options.json ? json({ at, chain }) : chainText(chain, at));
  return 0;
}
