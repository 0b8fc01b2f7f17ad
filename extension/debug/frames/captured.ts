/** Stack frames as the probe captured them, with their locals and some lines of source. */
import type { Frame } from "../../protocol/events.ts";
import { baseName } from "../../words/format.ts";
import type { StackFrame } from "../debuggee.ts";
import { daskScopes, evaluate } from "./inspection.ts";
import type { Situation } from "./situation.ts";
import { matchesLocalFile } from "./source-files.ts";

/** Limits the blank lines that a damaged recording can ask for. */
const MAX_FIRST_LINE = 1e6;

/** The recorded lines, after enough blank ones that they keep their numbers. */
function recordedSource({ file, line, firstLine, source }: Frame): string {
  const padding = "\n".repeat(Math.max(0, Math.min(firstLine, MAX_FIRST_LINE) - 1));
  return `${padding}${source.join("\n") || `# line ${line} of ${file} was not recorded`}\n`;
}

export function capturedFrames(frames: Frame[], situation: Situation): StackFrame[] {
  return frames.map((frame) => {
    const { name, line, file, locals } = frame;
    return {
      name,
      line,
      library: !frame.user,
      source: matchesLocalFile(frame)
        ? { path: file }
        : { name: baseName(file), text: recordedSource(frame) },
      scopes: () => [
        { name: "Locals", children: () => locals.map(([local, value]) => ({ name: local, value })) },
        ...daskScopes(situation),
      ],
      evaluate: (expression) => evaluate(situation, locals, expression),
    };
  });
}
