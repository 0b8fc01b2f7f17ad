/** Finds the records of a log, each with the lines that continue it. Ordinary lines are passed over. */

import { getOrAdd } from "../../../common/maps.ts";
import { escapePattern } from "../../../common/patterns.ts";
import { SAYS } from "../../../protocol/log-messages.ts";
import { NeedlessFile } from "../../errors.ts";
import { LIMITS } from "../../limits.ts";
import { isChainLink, TRACEBACK } from "../traceback.ts";
import { type Envelope, Unwrapper } from "./exports.ts";
import { dasksHead, type Head, otherHead, prefixIn, usualHead } from "./heads.ts";
import { detached } from "./lines.ts";
import { findMessage, type Known, knownMessage } from "./messages.ts";
import { type LogFile, type Moment, STAMP, stampIn } from "./stamps.ts";
import { type Kill, killIn } from "./system.ts";

export interface LogRecord extends Moment {
  /** Its own time, as it is written. */
  stamp: string;
  /** Empty where the layout has none. */
  logger: string;
  level: string;
  /** Empty for a traceback that no message introduces. */
  message: string;
  /** The lines that follow, such as a traceback. */
  more: string[];
  /** Tells the processes apart: the file, and the prefix of its lines. */
  origin: string;
  known?: Known | undefined;
  kill?: Kill;
  /** Of a traceback: whether it comes straight after a line that was passed over, whose own it may be. */
  afterOrdinary?: boolean;
}

interface Open {
  record: LogRecord;
  source: string;
  /** Matches the prefix of its lines, if they have one. */
  prefix: RegExp | undefined;
  hasTraceback: boolean;
  /** The count of lines when it last grew. */
  grew: number;
}

/** Of a longer record the start and the end are kept, since a traceback ends in its exception. */
const MORE_LINES = 600;
const MORE_CHARS = 20_000;
/** A record is whole once this many lines of other processes have come, or this many other records are open. */
const [IDLE_LINES, OPEN_RECORDS] = [200, 64];
const CACHED = 10_000;
const STAMPS = new RegExp(STAMP, "g");
const LEADING_STAMP = new RegExp(`^${STAMP}(?: |$)`);
const TIDIED = /[\u00a0‘’“”–—]/g;
const PLAIN: Record<string, string> = {
  "\u00a0": " ",
  "‘": "'",
  "’": "'",
  "“": '"',
  "”": '"',
  "–": "-",
  "—": "-",
};

const isOrdinary = (level: string) => level === "INFO" || level === "DEBUG";

const isUsed = (known: Known | undefined) =>
  known && (known.row.check || known.row.says === SAYS.streamClosed);

class RecordReader {
  /** How many lines showed that this is a log for daskscope, and whether one of Dask's was below a warning. */
  found = 0;
  hasInfo = false;
  private readonly open = new Map<string, Open>();
  private readonly prefixes = new Map<string, RegExp>();
  private readonly origins = new Map<string, string>();
  private count = 0;
  /** The last line that had a head. Its time is read only if it is needed. */
  private lastHead = "";
  private lastOrdinary = -1;
  private envelope: Envelope | undefined;
  private line = 0;

  constructor(
    private readonly file: LogFile,
    private readonly take: (record: LogRecord) => void,
  ) {}

  push(raw: string, envelope: Envelope | undefined, line: number): void {
    this.envelope = envelope;
    this.line = line;
    if (++this.count % IDLE_LINES === 0) this.closeWhere(({ grew }) => this.count - grew > IDLE_LINES);
    // This undoes what a mail client or a word processor does to a pasted log.
    const text = raw.replace(TIDIED, (char) => PLAIN[char] ?? char);
    const usual = usualHead(text);
    const head = usual ?? dasksHead(text);
    if (!head) {
      this.pushHeadless(text.trimEnd());
      return;
    }
    this.found++;
    const ordinary = isOrdinary(head.level);
    this.hasInfo ||= ordinary;
    const message = text.slice(head.end).trimEnd();
    const known = head.level === "DEBUG" ? undefined : knownMessage(message, !ordinary);
    // A layout may have more in its head than is known here.
    const later = known || usual || head.level === "DEBUG" ? undefined : findMessage(message);
    const before = text.slice(0, head.end);
    if (ordinary && !isUsed(known) && !later) this.passOver(before, head.start);
    else this.begin(before, head, message.slice(later?.at), { known: known ?? later });
  }

  finish(): void {
    this.closeWhere(() => true);
    this.timeSoFar();
  }

  private pushHeadless(text: string): void {
    const [open, rest] = this.continued(text);
    if (open && /^(?: {2}|$)/.test(rest) && (open.hasTraceback || !findMessage(rest))) {
      this.extend(open, rest);
      return;
    }
    const bare = { start: 0, end: 0, level: "", logger: "" };
    if (text.endsWith(TRACEBACK)) {
      const link = open?.record.more.findLast(Boolean) ?? "";
      if (open && rest.length < TRACEBACK.length + 25 && (!open.hasTraceback || isChainLink(link)))
        this.extend(open, rest);
      else this.beginTraceback(text);
      return;
    }
    const kill = killIn(text);
    const known = kill ? undefined : findMessage(text);
    // An exception may quote one of Dask's messages.
    if (known && !(open && /^[\w.]*(?:Error|Exception)\b/.test(rest))) {
      const before = text.slice(0, known.at);
      const head = otherHead(before) ?? { ...bare, start: known.at };
      this.found++;
      this.hasInfo ||= known.row.step === "register" || known.row.step === "worker-start";
      this.begin(before, head, text.slice(known.at).replace(/(?<=^[^"]*)".*/, ""), { known });
    } else if (kill) {
      this.found++;
      this.begin(text, { ...bare, level: "ERROR" }, text.trim(), { kill });
    } else {
      const head = otherHead(rest);
      const shift = text.length - rest.length;
      if (!head) {
        if (open) this.extend(open, rest);
      } else if (head.level !== "ERROR" && head.level !== "CRITICAL")
        this.passOver(text.slice(0, shift + head.end), shift + head.start);
      else {
        const message = rest.slice(head.end);
        // A layout may leave out the logger, and then even a short message of Dask's is known by its level.
        const row = head.logger ? undefined : knownMessage(message, false);
        const known = row?.row.severity ? row : undefined;
        this.begin(text.slice(0, shift + head.end), { ...head, start: shift + head.start }, message, {
          known,
        });
      }
    }
  }

  /** The record that a line would continue, and the line without its prefix. */
  private continued(text: string): [Open | undefined, string] {
    if (this.open.size === 0) return [undefined, text];
    const source = this.envelope?.source ?? "";
    let [best, length]: [Open | undefined, number] = [undefined, -1];
    for (const open of this.open.values()) {
      if (open.source !== source) continue;
      const matched = open.prefix ? (open.prefix.exec(text)?.[0].length ?? -1) : 0;
      // What looked like a prefix may be part of the layout, which the lines of a traceback do not have.
      const fits =
        matched >= 0 ||
        (length < 0 &&
          open.grew === this.count - 1 &&
          (open.hasTraceback
            ? /^(?: {2}|$|[\w.]+(?::|$))/.test(text)
            : /^(?:Traceback|[A-Za-z]+: )/.test(text)));
      if (fits && matched >= length) [best, length] = [open, matched];
    }
    return [best, text.slice(Math.max(0, length)).replace(LEADING_STAMP, "")];
  }

  private extend(open: Open, text: string): void {
    const { more } = open.record;
    if (more.length >= MORE_LINES) more.splice(MORE_LINES / 3, MORE_LINES / 3);
    more.push(text.slice(0, MORE_CHARS));
    open.grew = this.count;
    if (text.endsWith(TRACEBACK)) open.hasTraceback = true;
    else if (open.hasTraceback && text.startsWith('  File "')) this.found++;
  }

  private beginTraceback(text: string): void {
    const before = text.slice(0, -TRACEBACK.length).replace(/\s*\+ Exception Group $/, "");
    const head = otherHead(before);
    const afterOrdinary = this.lastOrdinary === this.count - 1;
    const open = this.begin(before, { start: -1, end: 0, level: "ERROR", logger: "" }, "", { afterOrdinary });
    // As Airflow has it, a wrapper may give its own head to the first line alone.
    if (head) open.record.logger = head.logger;
    this.extend(open, TRACEBACK);
  }

  private keyOf(prefix: string): string {
    return `${this.envelope?.source ?? ""}\n${prefix.trim() && prefix.replace(STAMPS, "\0")}`;
  }

  private passOver(before: string, start: number): void {
    this.lastOrdinary = this.count;
    this.lastHead = this.envelope?.stamp ? `${this.envelope.stamp} ${before}` : before;
    if (this.file.first === undefined && this.count < IDLE_LINES) this.timeSoFar();
    if (this.open.size > 0) this.close(this.keyOf(prefixIn(before.slice(0, start))));
  }

  private timeSoFar(): number | undefined {
    const stamp = stampIn(this.lastHead);
    this.lastHead = "";
    return stamp ? this.file.read(stamp) : this.file.last;
  }

  /** `before` has all that precedes the message. A head that starts at -1 has only a prefix before it. */
  private begin(before: string, head: Head, message: string, rest: Partial<LogRecord>): Open {
    const { file, line, envelope } = this;
    const key = this.keyOf(head.start < 0 ? before : prefixIn(before.slice(0, head.start)));
    this.close(key);
    const stamp = stampIn(before) ?? stampIn(envelope?.stamp ?? "") ?? "";
    const time = stamp ? file.read(stamp) : this.timeSoFar();
    this.lastHead = "";
    const { level, logger } = head;
    const origin = this.origins.get(key) ?? detached(`${file.name}\n${key}`);
    if (this.origins.size < CACHED) this.origins.set(key, origin);
    const record = { file, line, time, stamp, level, logger, message, more: [], origin, ...rest };
    const source = envelope?.source ?? "";
    const open = {
      record,
      source,
      prefix: this.patternOf(key.slice(source.length + 1)),
      hasTraceback: false,
      grew: this.count,
    };
    this.open.set(key, open);
    if (this.open.size > OPEN_RECORDS) this.close(this.open.keys().next().value ?? "");
    return open;
  }

  private patternOf(prefix: string): RegExp | undefined {
    if (!prefix) return undefined;
    if (this.prefixes.size > CACHED) this.prefixes.clear();
    const source = () => prefix.split("\0").map(escapePattern).join(STAMP).replace(/ $/, "(?: |$)");
    return getOrAdd(this.prefixes, prefix, () => new RegExp(`^${source()}`));
  }

  private close(key: string): void {
    const open = this.open.get(key);
    if (!open) return;
    this.open.delete(key);
    this.take(open.record);
  }

  private closeWhere(isWhole: (open: Open) => boolean): void {
    for (const [key, open] of this.open) if (isWhole(open)) this.close(key);
  }
}

/** Calls `take` with each record that may matter, once it is whole. Tells whether the file is a log of Dask's, and has INFO lines. */
export async function readRecords(
  file: LogFile,
  lines: AsyncIterable<string[]>,
  take: (record: LogRecord) => void,
): Promise<{ isOurs: boolean; hasInfo: boolean }> {
  // Another program's errors count only in a file that turns out to be ours.
  const doubtful: LogRecord[] = [];
  const reader = new RecordReader(file, (record) => {
    if (reader.found === 0) {
      if (doubtful.length < IDLE_LINES) doubtful.push(record);
      return;
    }
    if (doubtful.length > 0) for (const earlier of doubtful.splice(0)) take(earlier);
    take(record);
  });
  const unwrapper = new Unwrapper((text, envelope, line) => reader.push(text, envelope, line));
  let [line, size] = [0, 0];
  for await (const some of lines) {
    for (const text of some) {
      unwrapper.push(text, ++line);
      size += text.length + 1;
    }
    if (reader.found === 0 && size > LIMITS.textWithoutDask)
      throw new NeedlessFile(`its first ${LIMITS.textWithoutDask / 2 ** 20} MB hold no line of a Dask log`);
  }
  unwrapper.finish(line);
  reader.finish();
  if (reader.found > 0) for (const earlier of doubtful) take(earlier);
  return { isOurs: reader.found > 0, hasInfo: reader.hasInfo };
}
