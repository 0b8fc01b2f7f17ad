/** Loads recordings, and gives the answers that users get about them. Tests of the corpus use no other API. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import type { Event, Header } from "../../extension/protocol/events.ts";
import * as query from "../../extension/query/index.ts";
import { readFiles } from "../../extension/recording/open.ts";
import { plainFinding } from "../../extension/text/findings.ts";
import { plainProfile } from "../../extension/text/profile.ts";
import { plainReason } from "../../extension/text/reasons.ts";
import { describeHappening } from "../../extension/text/story.ts";
import { describeSummary } from "../../extension/text/summary.ts";
import { ROOT } from "../../scripts/lib/steps.ts";
import { fileNameOf, type RunNotes } from "../corpus/case.ts";
import { caseNamed } from "../corpus/cases.ts";

/** `npm run corpus:verify` points the tests at its fresh recordings. */
export const CORPUS = process.env.DASKSCOPE_CORPUS ?? join(ROOT, "test", "corpus", "recordings");

export interface Recording {
  header: Header;
  events: Event[];
}

/** The file of a case, such as "nested_wait" or "stale_thief-2022.6.0". */
export const corpusFile = (name: string) => join(CORPUS, fileNameOf(caseNamed(name)));

export function notesOf(name: string): RunNotes {
  return JSON.parse(readFileSync(join(CORPUS, `${name}.json`), "utf8"));
}

/** The line of the script that had `comment` when it was run. */
export function sourceOf({ script, comments }: RunNotes, comment: string): { file: string; line: number } {
  const [line] = Object.entries(comments).find(([, text]) => text.startsWith(comment)) ?? [];
  if (!line) throw new Error(`When it was run, ${script} had no comment "${comment}".`);
  return { file: script, line: Number(line) };
}

export async function load(path: string): Promise<Recording> {
  const [headers, batches]: [Header[], Event[][]] = [[], []];
  await readFiles([path], {
    header: (header) => void headers.push(header),
    events: (events) => void batches.push(events),
    damaged() {
      throw new Error(`${path} is damaged.`);
    },
  });
  const [header] = headers;
  if (!header) throw new Error(`${path} has no header.`);
  return { header, events: batches.flat() };
}

/** What `check`, `why`, `story` and `profile` print with `--json`. */
export function answersOf(analysis: query.Analysis) {
  return {
    summary: describeSummary(query.summary(analysis)),
    findings: query.findings(analysis).items.map(plainFinding),
    why: (key: string) => query.explain(analysis, key)?.chain.map(plainReason) ?? [],
    story: (key: string) => query.story(analysis, key)?.items.map(describeHappening) ?? [],
    profile: () => plainProfile(analysis),
  };
}

export async function replay({ header, events }: Recording) {
  const source = query.openSource((sink) => ({
    async catchUp() {
      sink.header(header);
      sink.events(events);
      return true;
    },
    async close() {},
  }));
  return answersOf(await query.readAll(source));
}
