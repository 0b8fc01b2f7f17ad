/** Finds Dask's log records in text, under whatever a job scheduler or a container put before each line. */
import { UnreadableFile } from "../../errors.ts";
import { LIMITS } from "../../limits.ts";

export interface LogRecord {
  /** Seconds since the epoch, taking the log's own time zone for UTC. Old logs have none. */
  time: number | undefined;
  logger: string;
  level: string;
  message: string;
  /** The lines that follow, such as a traceback. */
  more: string[];
  /** Tells the processes apart: the file, and the prefix of its lines. */
  origin: string;
}

const HEAD =
  /(?:(\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d(?:[,.]\d+)?) - )?\b((?:distributed|tornado)(?:\.\w+)*) - (DEBUG|INFO|WARNING|ERROR|CRITICAL) - /;
/** Python's own default format. */
const BASIC_HEAD = /\b(DEBUG|INFO|WARNING|ERROR|CRITICAL):(distributed(?:\.\w+)*):/;
const STAMP = /\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d(?:[,.]\d+)?/;
const CLOCKS = /\d{4}-\d\d-\d\d|\d\d:\d\d:\d\d(?:[,.]\d+)?/g;
const PREFIX_CHARS = 400;
const MORE_LINES = 400;
const LINE_CHARS = 4000;

function timeOf(stamp: string | undefined): number | undefined {
  return (stamp && Date.parse(`${stamp.replace(" ", "T").replace(",", ".")}Z`) / 1000) || undefined;
}

/** Docker's json-file driver wraps each line. */
function unwrapped(line: string): string {
  try {
    return line.startsWith('{"log":') ? String(JSON.parse(line).log).trimEnd() : line;
  } catch {
    return line; // it only looked like JSON
  }
}

/** Undoes what a mail client or a word processor does to a pasted log. */
function untidied(line: string): string {
  const plain: Record<string, string> = {
    "\u00a0": " ",
    "‘": "'",
    "’": "'",
    "“": '"',
    "”": '"',
    "–": "-",
    "—": "-",
  };
  return line.replace(/[\u00a0‘’“”–—]/g, (char) => plain[char] ?? char).trimEnd();
}

/** Calls `take` with each record. Its `more` is filled in afterwards. Returns how many there were. */
export async function readRecords(
  name: string,
  lines: AsyncIterable<string[]>,
  take: (record: LogRecord) => void,
): Promise<number> {
  /** The last record under each prefix, with the prefix's clocks blanked. Newest last. */
  const open = new Map<string, LogRecord>();
  let [count, size] = [0, 0];
  for await (const some of lines) {
    for (const raw of some) {
      const line = untidied(unwrapped(raw).slice(0, LINE_CHARS));
      const start = line.slice(0, PREFIX_CHARS);
      const usual = HEAD.exec(start);
      const head = usual ?? BASIC_HEAD.exec(start);
      size += raw.length + 1;
      if (!head) {
        continueRecord(open, line);
        continue;
      }
      const before = line.slice(0, head.index);
      const prefix = before.replace(CLOCKS, "\0");
      const [logger = "", level = ""] = usual ? [head[2], head[3]] : [head[2], head[1]];
      const time = timeOf(usual?.[1]) ?? timeOf(STAMP.exec(before)?.[0]);
      const record = {
        time,
        logger,
        level,
        message: line.slice(head.index + head[0].length),
        more: [],
        origin: `${name} ${prefix}`,
      };
      open.delete(prefix);
      open.set(prefix, record);
      if (open.size > 64) open.delete(open.keys().next().value ?? "");
      count++;
      take(record);
    }
    if (count === 0 && size > LIMITS.textWithoutDask) {
      throw new UnreadableFile(`its first ${LIMITS.textWithoutDask / 2 ** 20} MB hold no line of a Dask log`);
    }
  }
  return count;
}

function continueRecord(open: Map<string, LogRecord>, line: string): void {
  if (open.size === 0) return;
  const blanked = line.replace(CLOCKS, "\0");
  const [prefix, record] =
    [...open]
      .filter(([known]) => blanked.startsWith(known.trimEnd()))
      .sort(([a], [b]) => a.length - b.length)
      .at(-1) ?? [];
  if (!record || prefix === undefined || record.more.length >= MORE_LINES) return;
  // The prefix's own clocks may be of any length.
  const clocks = [...line.matchAll(CLOCKS)].slice(0, prefix.split("\0").length - 1);
  record.more.push(line.slice(clocks.reduce((length, [clock]) => length + clock.length - 1, prefix.length)));
}
