/** Python's tracebacks as they are printed. */
import type { Cause, Frame } from "../../protocol/events.ts";
import type { Raised } from "../../protocol/facts.ts";
import { canonicalKey } from "../../protocol/keys.ts";

export const TRACEBACK = "Traceback (most recent call last):";
const FRAME = /^ {2}File "(.*)", line (\d+),? in (.*)/;
const [MESSAGE_CHARS, MESSAGE_LINES] = [500, 5];

/** Before 3.11, Python on Windows writes `Lib` as `lib`. A project may have a `lib` too, so the folder above counts. */
const WINDOWS_LIB = /\\(python[\d.-]*|\w*(conda|forge)\d?|envs\\[^\\]+)\\lib\\/i;

export function isLibrary(file: string): boolean {
  return (
    /[\\/]((site|dist)-packages|lib[\\/]python3[^\\/]*|Lib)[\\/]|\.(pyx|pxi|pxd)$|^<frozen /.test(file) ||
    WINDOWS_LIB.test(file)
  );
}

/** Whether a line joins one traceback to the next. */
export function isChainLink(line: string): boolean {
  return /^(?:The above exception was the direct cause|During handling of the above exception)/.test(line);
}

/** The frames among `lines`, innermost first. */
export function framesIn(lines: string[]): Frame[] {
  const frames: Frame[] = [];
  for (const [at, text] of lines.entries()) {
    const [, file, number, name = ""] = FRAME.exec(text) ?? [];
    if (!file || file.includes("daskscope_probe")) continue;
    const [line, next = ""] = [Number(number), lines[at + 1]];
    const source = next.startsWith("    ") ? [next.slice(0, MESSAGE_CHARS)] : [];
    frames.push({ file, line, name, user: !isLibrary(file), firstLine: line, source, locals: [] });
  }
  return frames.reverse();
}

/** From a traceback's last line, such as "OSError: timed out". Some messages start on the line after. */
function raisedIn(line: string, next: string[] = []): Raised {
  const [, type = "Exception", message] = /^(?:[\w<>]+\.)*(\w+)(?:: ?(?:\1: )?(.*))?/.exec(line) ?? [];
  const whole =
    message === "" ? (next.join("\n").split("\n\n")[0] ?? "").trim().replace(/\s+/g, " ") : (message ?? "");
  return { type, message: whole.slice(0, MESSAGE_CHARS).split(/: stimulus_id=|, kwargs=/)[0] ?? "" };
}

/** Each traceback among `lines`. The last that was printed comes first, and its causes follow. */
export function tracebacksIn(lines: string[]): Cause[] {
  const found: Cause[] = [];
  let start = -1;
  for (const [at, line] of lines.entries()) {
    if (line.endsWith(TRACEBACK)) start = at;
    else if (start >= 0 && /^[\w.<>]+(?::|$)/.test(line)) {
      found.unshift({
        error: raisedIn(line, lines.slice(at + 1, at + 1 + MESSAGE_LINES)),
        frames: framesIn(lines.slice(start, at)),
      });
      start = -1;
    }
  }
  // One that is cut short, or mixed with another process's lines, has frames and no exception.
  const frames = start < 0 ? [] : framesIn(lines.slice(start));
  if (frames.length > 0) found.unshift({ error: { type: "Exception", message: "" }, frames });
  return found;
}

/** An exception that is printed with no traceback. */
export function exceptionIn(lines: string[]): Cause | undefined {
  const line = lines.find((each) => /^[\w.]+(?:Error|Exception): /.test(each));
  return line === undefined ? undefined : { error: raisedIn(line), frames: [] };
}

/** "Compute Failed" has the `repr` of the exception's `repr`, and from 2024 that of its frames. */
export function failureIn(lines: string[]): Cause | undefined {
  const field = (name: string) => {
    const value = lines.find((line) => line.startsWith(name))?.slice(name.length);
    return value && canonicalKey(value);
  };
  const repr = field("Exception:");
  return repr
    ? { error: errorInRepr(repr), frames: framesIn(field("Traceback:")?.split("\n") ?? []) }
    : undefined;
}

/** The exception in `ValueError('text')`, with the message that Python would print. */
export function errorInRepr(repr: string): Raised {
  const [, type = "Exception", args = repr] = /^(\w+)\((.*?)\)?$/s.exec(repr) ?? [];
  const [, errno, text = args] = type.endsWith("Error") ? (/^(\d+), (["'].*["'])$/s.exec(args) ?? []) : [];
  const message = `${errno ? `[Errno ${errno}] ` : ""}${/^["']/.test(text) ? canonicalKey(text) : text}`;
  return { type, message: message.slice(0, MESSAGE_CHARS) };
}
