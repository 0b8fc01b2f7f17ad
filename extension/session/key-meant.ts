/** The task that a key, a glob or the start of a key names. */
import * as query from "../query/index.ts";
import { UnreadableFile } from "../recording/errors.ts";
import { count, formatList } from "../words/format.ts";

const KEYS_SUGGESTED = 4;
const CANDIDATES_LISTED = 8;

/** The one task that `typed` means. If there is none, or several, the error offers some. */
export function keyMeant(analysis: query.Analysis, file: string, typed: string): string {
  const { items, total } = query.matchKeys(analysis, typed, { count: CANDIDATES_LISTED + 1 });
  if (total === 1) return items[0] as string;
  if (total > 1) {
    const candidates = formatList(items, CANDIDATES_LISTED, total);
    throw new UnreadableFile(`${typed} matches ${count(total, "task")} in ${file}: ${candidates}. Name one.`);
  }
  const similar = query.suggestKeys(analysis, typed, KEYS_SUGGESTED).map(({ key }) => key);
  throw new UnreadableFile(
    `${file} has no task ${typed}.${similar.length > 0 ? ` It has ${formatList(similar)}.` : ""}`,
  );
}
