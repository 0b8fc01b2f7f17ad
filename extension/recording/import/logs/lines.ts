/** What is kept of a record. */
import type { Moment } from "./stamps.ts";

export interface Line extends Moment {
  origin: string;
  stamp: string;
  text: string;
}

const TEXT_CHARS = 400;

/** V8 keeps a whole chunk of a file for as long as any slice of it lives, so what is kept is copied. */
export function detached(text: string): string {
  return text.length < 13 ? text : Buffer.from(text).toString();
}

export function lineOf({
  file,
  line,
  time,
  origin,
  stamp,
  message,
  more,
}: Omit<Line, "text"> & { message: string; more: string[] }): Line {
  const text = (message || (more.findLast((each) => /^[\w.]+(?::|$)/.test(each)) ?? more[0] ?? "")).slice(
    0,
    TEXT_CHARS,
  );
  return { file, line, time, origin, stamp: detached(stamp), text: detached(text) };
}
