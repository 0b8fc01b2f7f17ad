/** The head of a record: its time, level and logger in any order, under whatever prefix. */
import { STAMP } from "./stamps.ts";

export interface Head {
  /** Where its level or logger starts, and where the message does. */
  start: number;
  end: number;
  level: string;
  logger: string;
}

const HEAD_CHARS = 500;
const LEVEL = "DEBUG|INFO|WARNING|WARN|ERROR|CRITICAL|FATAL";
const LOGGER = String.raw`(?:distributed|tornado)(?:\.[a-z_]\w*)*`;
const GAP = String.raw`[\s\-|:,;\[\](){}]{1,12}`;
/** What formats put beside those: a time, a line of source, a pid or a thread. */
const EXTRA = String.raw`(?:${STAMP}|\w+\.py:\d+|(?:pid[=: ])?\d+|Main(?:Thread|Process))`;
const BETWEEN = `(?:${GAP}${EXTRA}){0,3}${GAP}`;
const END = String.raw`(?:${GAP}(?:${STAMP}|\w+\.py:\d+)|:\w+:\d+|:\d+|\[\d+\])?\s*[\])}]?\s*(?:[-|:,;](?!-))?\s*`;

const USUAL = / - (distributed[\w.]*) - ([A-Z]+) - +/y;
/** Where the usual layout has its first dash. */
const USUAL_AT = "2025-01-02 10:00:00,000".length;
/** A level after the logger wins over one before it, which is then that of a wrapper, such as Airflow. */
const DASKS = new RegExp(
  String.raw`\b(?:(${LOGGER})${BETWEEN}(${LEVEL})|(${LEVEL})${BETWEEN}(${LOGGER})(?!${GAP}(?:${LEVEL})\b))(?![\w./])${END}`,
);
const OTHERS = new RegExp(
  String.raw`(?<=^|[\s[|])(?:([a-z_][\w.]*) - )?(${LEVEL})(?::([\w.]+):|\s*\| ([\w.]+) - |\]:?\s|\s*[-|:]\s|\s+([a-z_][\w.]*): |\s)\s*`,
);

/** Dask's own layout with no prefix, which is most lines of most logs. */
export function usualHead(line: string): Head | undefined {
  USUAL.lastIndex = USUAL_AT;
  const match = USUAL.exec(line);
  return match
    ? { start: USUAL_AT + 3, end: USUAL.lastIndex, logger: match[1] ?? "", level: match[2] ?? "" }
    : undefined;
}

const LEVELS: Record<string, string> = { WARN: "WARNING", FATAL: "CRITICAL" };

function headOf(match: RegExpExecArray, level = "", logger = ""): Head {
  return { start: match.index, end: match.index + match[0].length, level: LEVELS[level] ?? level, logger };
}

/** A head that names one of Dask's loggers. */
export function dasksHead(line: string): Head | undefined {
  const match = DASKS.exec(line.slice(0, HEAD_CHARS));
  return match ? headOf(match, match[2] ?? match[3], match[1] ?? match[4]) : undefined;
}

/** A head that names another logger, or none. The level must come first, or after a time or a name. */
export function otherHead(line: string): Head | undefined {
  const match = OTHERS.exec(line.slice(0, HEAD_CHARS));
  if (!match || /^\s{2}|[a-z]{2,} [a-z]{2,} $|[=,] $/.test(line.slice(0, match.index))) return undefined;
  return headOf(match, match[2], match[1] ?? match[3] ?? match[4] ?? match[5]);
}

const OWN_TIME = new RegExp(String.raw`\[?${STAMP}\]?(?: \{[\w.]+:\d+\})?[\s\-|:,;[]*$|\[$`);
const OWN_NAMES = new RegExp(String.raw`\[?(?:${LEVEL}|${LOGGER})[\s\-|:,;\]]*$`);

/** What a container or a batch system put before the record, from all that stands before its level or logger. */
export function prefixIn(before: string): string {
  return before.replace(OWN_NAMES, "").replace(OWN_TIME, "");
}
