/** `daskscope check`, `story` and `why`. */
import { Analysis } from "../analysis/engine/analysis.ts";
import { why, worstMoment } from "../analysis/explain/why.ts";
import { findKey, similarKeys } from "../model/keys.ts";
import type { CheckSettings } from "../protocol/findings.ts";
import { UnreadableFile } from "../recording/errors.ts";
import { readFiles } from "../recording/open.ts";
import { storyOf } from "../text/story.ts";
import { formatList } from "../words/format.ts";
import { chainText, json, report, storyText } from "./terminal.ts";

export interface ReadOptions {
  json?: boolean;
  settings: CheckSettings;
}

export async function analyse(files: string[], { settings }: ReadOptions): Promise<Analysis> {
  const analysis = new Analysis(settings);
  await readFiles(files, analysis);
  return analysis;
}

function keyIn({ model }: Analysis, file: string, pasted: string): number {
  const key = findKey(model.tasks.keys, pasted);
  if (key !== undefined) return key;
  const similar = similarKeys(model.tasks.keys, pasted, 4);
  throw new UnreadableFile(
    `${file} has no task ${pasted}.${similar.length > 0 ? ` It has ${formatList(similar)}.` : ""}`,
  );
}

export async function check(files: string[], options: ReadOptions): Promise<number> {
  const analysis = await analyse(files, options);
  const [summary, findings] = [analysis.summary(), analysis.findings()];
  const shown = findings.map(({ selection: _selection, ...finding }) => finding);
  process.stdout.write(options.json ? json({ summary, findings: shown }) : report(summary, findings));
  return findings.some(({ severity }) => severity !== "info") ? 1 : 0;
}

export async function story(file: string, pasted: string, options: ReadOptions): Promise<number> {
  const analysis = await analyse([file], options);
  const key = keyIn(analysis, file, pasted);
  const entries = storyOf(analysis.model, key);
  process.stdout.write(
    options.json ? json({ key: analysis.model.keyText(key), story: entries }) : storyText(entries),
  );
  return 0;
}

export async function explain(
  file: string,
  pasted: string,
  options: ReadOptions & { at?: number },
): Promise<number> {
  const analysis = await analyse([file], options);
  const key = keyIn(analysis, file, pasted);
  const at = options.at ?? worstMoment(analysis.model, key);
  const chain = why(analysis.model, analysis.findings(), key, at);
  process.stdout.write(options.json ? json({ at, chain }) : chainText(chain, at));
  return 0;
}
