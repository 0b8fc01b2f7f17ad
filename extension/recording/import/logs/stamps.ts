/** Times as logs write them. A time zone is not applied, since Dask's own times have none. */

const MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
const CLOCK = String.raw`\d\d?:\d\d:\d\d(?:[,.]\d+)?(?: [AP]M)?(?:Z| UTC|[+-]\d\d:?\d\d)?`;
const DATE = String.raw`\d{4}[-/]\d\d[-/]\d\d[ T_]|\d\d[-/.]\d\d[-/.]\d{4},? |(?:${MONTHS.join("|")}) +\d\d?,? (?:\d{4} )?`;
/** The source of a pattern for a time, with or without its date, or for the time since the epoch. */
export const STAMP = String.raw`(?:(?:${DATE})?${CLOCK}|\b1\d{9}(?:\d{3}){0,3}(?:\.\d+)?\b)`;
const STAMPS = new RegExp(STAMP, "g");

const DAY = 86_400;
/** A date with no year is put into this leap year, until another log tells the year. */
const NO_YEAR = 1972;
const [FIRST_YEARLESS, FIRST_DATED] = [Date.UTC(NO_YEAR, 0) / 1000, Date.UTC(NO_YEAR + 1, 0) / 1000];

/** The last time in `text`, which in a prefixed line is the program's own. One with a date is preferred. */
export function stampIn(text: string): string | undefined {
  const stamps = text.match(STAMPS);
  return stamps?.findLast((stamp) => !/^\d\d?:/.test(stamp)) ?? stamps?.at(-1);
}

function midnightOf(date: string): number {
  const [a = 0, b = 0, c = 0] = date.match(/\d+/g)?.map(Number) ?? [];
  const month = MONTHS.indexOf(date.slice(0, 3));
  if (month >= 0) return Date.UTC(b || NO_YEAR, month, a) / 1000;
  if (a > 31) return Date.UTC(a, b - 1, c) / 1000;
  const monthFirst = date.includes("/") && a <= 12;
  return (monthFirst ? Date.UTC(c, a - 1, b) : Date.UTC(c, b - 1, a)) / 1000;
}

/** Seconds since the epoch, or since midnight if it has no date. */
function secondsOf(stamp: string): number {
  const clock = /(\d\d?):(\d\d):(\d\d(?:[,.]\d+)?)(?: ([AP])M)?/.exec(stamp);
  if (!clock) return Number(`${stamp.slice(0, 10)}.${stamp.slice(10).replace(".", "")}0`);
  const [, hour, minute, second = "", half] = clock;
  const hours = half ? (Number(hour) % 12) + (half === "P" ? 12 : 0) : Number(hour);
  const midnight = clock.index > 0 ? midnightOf(stamp.slice(0, clock.index)) : 0;
  return midnight + hours * 3600 + Number(minute) * 60 + Number(second.replace(",", "."));
}

/** A log, and the clock that its lines follow. */
export class LogFile {
  /** The times of its first and its last line, and the latest of any, as `read` gave them. */
  first: number | undefined;
  last: number | undefined;
  latest: number | undefined;
  /** How many more times went forward than back. */
  private advances = 0;

  constructor(readonly name: string) {}

  /** -1 if its newest line comes first, as consoles export them. */
  get direction(): number {
    return this.advances < 0 ? -1 : 1;
  }

  read(stamp: string): number {
    let time = secondsOf(stamp);
    // A clock with no date goes on from the line before, past midnight too.
    if (time < DAY && this.last !== undefined) time += Math.round((this.last - time) / DAY - 0.25) * DAY;
    this.first ??= time;
    this.advances += Math.sign(time - (this.last ?? time));
    this.latest = Math.max(time, this.latest ?? time);
    this.last = time;
    return time;
  }
}

/** A line of a log, and its time if it or a line before it has one. */
export interface Moment {
  file: LogFile;
  line: number;
  time: number | undefined;
}

/** Where there are no times, this many seconds stand for each line, which keeps their order. */
const SECONDS_PER_LINE = 0.001;

/** Puts the logs on one clock. Those that lack a year, a date or any time start beside the earliest that has it. */
export function commonClock(files: LogFile[]): (moment: Moment) => number {
  const firsts = files.flatMap(({ first }) => first ?? []).sort((a, b) => a - b);
  const base =
    firsts.find((t) => t >= FIRST_DATED) ?? firsts.find((t) => t >= FIRST_YEARLESS) ?? firsts[0] ?? 0;
  return ({ file: { first }, line, time = first }) => {
    if (first === undefined || time === undefined) return base + line * SECONDS_PER_LINE;
    if (time >= FIRST_DATED) return time;
    if (time < FIRST_YEARLESS) return time + Math.round((base - first) / DAY) * DAY;
    return new Date(time * 1000).setUTCFullYear(new Date(base * 1000).getUTCFullYear()) / 1000;
  };
}
