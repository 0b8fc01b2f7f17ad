/** A Python traceback as it is printed. */
import type { EventOf, Frame } from "../../../protocol/events.ts";

/** Before 3.11, Python on Windows writes `Lib` as `lib`. A project may have a `lib` too, so the folder above counts. */
const WINDOWS_LIB = /\\(python[\d.-]*|\w*(conda|forge)\d?|envs\\[^\\]+)\\lib\\/i;

export function isLibrary(file: string): boolean {
  return (
    /[\\/]((site|dist)-packages|lib[\\/]python3[^\\/]*|Lib)[\\/]|\.(pyx|pxi|pxd)$/.test(file) ||
    WINDOWS_LIB.test(file)
  );
}

/** The last traceback among `lines`, innermost frame first. */
export function tracebackIn(lines: string[]): Pick<EventOf<"fault">, "error" | "frames"> | undefined {
  const start = lines.findLastIndex((line) => line.startsWith("Traceback (most recent call last)"));
  if (start < 0) return undefined;
  const frames: Frame[] = [];
  for (const [at, line] of lines.slice(start + 1).entries()) {
    const [, file, number, name = ""] = /^ {2}File "(.*)", line (\d+), in (.*)/.exec(line) ?? [];
    const next = lines[start + at + 2] ?? "";
    if (file?.includes("daskscope_probe")) continue;
    if (file) {
      const source = next.startsWith("    ") ? [next] : [];
      frames.unshift({
        file,
        line: Number(number),
        name,
        user: !isLibrary(file),
        firstLine: Number(number),
        source,
        locals: [],
      });
    } else if (/^\S/.test(line)) {
      const [, type = "Exception", message = ""] = /^(?:\w+\.)*(\w+)(?:: (?:\1: )?(.*))?/.exec(line) ?? [];
      return { error: { type, message: message.split(/: stimulus_id=|, kwargs=/)[0] ?? "" }, frames };
    }
  }
  return { error: { type: "Exception", message: "" }, frames };
}
