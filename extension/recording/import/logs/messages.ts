/** Tells which of Dask's messages a text is. */

import { getOrAdd } from "../../../common/maps.ts";
import { escapePattern } from "../../../common/patterns.ts";
import { LOG_MESSAGES, type LogMessage } from "../../../protocol/log-messages.ts";

export interface Known {
  row: LogMessage;
  /** What stands for each `%s`. */
  values: string[];
}

/** The words that tell a message come early, and a pattern with several values is slow on a long line. */
const MATCHED_CHARS = 1000;
const INDEX_CHARS = 4;
/** With fewer characters of its own, or without one of Dask's words, a message may be any program's. */
const TELLING_CHARS = 30;
const DASKS_WORDS =
  /worker|nanny|scheduler|^Compute Failed|gather keys|Mismatched|client connection|Registered to/i;

function patternOf(says: string): RegExp {
  const source = says.split("%s").map(escapePattern).join("(.*?)").replaceAll(" ", " +");
  return new RegExp(`^${source.replace(/\(\.\*\?\)$/, "(.*)")}${/\w$/.test(says) ? "(?![a-z])" : ""}`);
}

const openingOf = ({ says }: LogMessage) => says.split("%s")[0] ?? "";
const isIndexed = (row: LogMessage) => openingOf(row).length >= INDEX_CHARS;

/** By their first characters. Those that start with a value are under "". */
const INDEX = new Map<string, { row: LogMessage; pattern: RegExp }[]>();
for (const row of LOG_MESSAGES) {
  const start = isIndexed(row) ? row.says.slice(0, INDEX_CHARS) : "";
  getOrAdd(INDEX, start, () => []).push({ row, pattern: patternOf(row.says) });
}

function among(start: string, message: string): Known | undefined {
  for (const { row, pattern } of INDEX.get(start) ?? []) {
    const match = pattern.exec(message.slice(0, MATCHED_CHARS));
    if (match) return { row, values: match.slice(1) };
  }
  return undefined;
}

/** The message that `message` starts with. Only a warning or an error can start with a value. */
export function knownMessage(message: string, isWarning = true): Known | undefined {
  return among(message.slice(0, INDEX_CHARS), message) ?? (isWarning ? among("", message) : undefined);
}

const TELLING = new Set(
  LOG_MESSAGES.filter(
    (row) => isIndexed(row) && (row.says.length >= TELLING_CHARS || DASKS_WORDS.test(row.says)),
  ),
);
const OPENINGS = new RegExp([...new Set([...TELLING].map(openingOf))].map(escapePattern).join("|"), "g");
/** A message follows a separator. After a bracket and a quote, it is source code in a traceback. */
const BEFORE_MESSAGE = /(?:^ {0,3}|^ {5,}|[^\sa-z]\s+|[a-z]\s{2,}|\t|\w[:|,;]|\]|=["']|\.[a-z_]+ )$/;
/** Other programs restart and close workers too, so where no logger is named, these must be Dask's to the letter. */
const EXACTLY: Record<string, RegExp> = {
  restart: /^Restarting worker(?: \(status=\S+\))?(?:$|"| [-|[(])/,
  retire: /:\/\//,
  register: /:\/\//,
  remove: /:\/\//,
};

/** One of Dask's messages anywhere in a line, whatever its layout. */
export function findMessage(line: string): (Known & { at: number }) | undefined {
  const start = line.slice(0, MATCHED_CHARS);
  OPENINGS.lastIndex = 0;
  for (let opening = OPENINGS.exec(start); opening; opening = OPENINGS.exec(start)) {
    const [at, message] = [opening.index, line.slice(opening.index)];
    const known = knownMessage(message, false);
    if (!known || !TELLING.has(known.row) || !BEFORE_MESSAGE.test(line.slice(Math.max(0, at - 40), at)))
      continue;
    if (EXACTLY[known.row.step ?? ""]?.test(message) !== false) return { ...known, at };
  }
  return undefined;
}
