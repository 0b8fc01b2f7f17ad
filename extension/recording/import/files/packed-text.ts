/** The text of a log that no editor can open as it is, because it is compressed or in an archive. */
import { statSync } from "node:fs";
import { dirname } from "node:path";
import { UnreadableFile } from "../../errors.ts";
import { LIMITS } from "../../limits.ts";
import { linesOf } from "../text.ts";
import type { Chunks } from "./bytes.ts";
import { walkFiles } from "./walk.ts";

/** The file on disk that `name` is, or is a member of. */
function holderOf(name: string): string | undefined {
  for (let path = name; path !== dirname(path); path = dirname(path)) {
    try {
      return statSync(path).isFile() ? path : undefined;
    } catch (error) {
      if (!["ENOENT", "ENOTDIR", "ENAMETOOLONG"].includes((error as NodeJS.ErrnoException).code ?? ""))
        throw error;
    }
  }
  return undefined;
}

/** Whole, if it is not too large. Otherwise the lines far before `line` are blank, and those far after it are left out. */
async function textAround(chunks: Chunks, line: number): Promise<string> {
  const kept: string[] = [];
  let [size, blanked] = [0, 0];
  for await (const lines of linesOf(chunks)) {
    for (const text of lines) {
      size += text.length;
      kept.push(text);
      if (size > 2 * LIMITS.shownChars && kept.length > line) return kept.join("\n");
      for (; size > LIMITS.shownChars && kept.length < line; blanked++) {
        size -= kept[blanked]?.length ?? 0;
        kept[blanked] = "";
      }
    }
  }
  return kept.join("\n");
}

/** `name` is a file's as a finding gives it. Undefined if that is an ordinary file, or is not on this machine. */
export async function packedText(name: string, line: number): Promise<string | undefined> {
  const holder = holderOf(name);
  if (!holder) return undefined;
  const found: { text?: string; cause?: string; isPlain?: boolean } = {};
  await walkFiles(
    [holder],
    {},
    {
      skip(skipped, cause) {
        if (name.startsWith(skipped)) found.cause = cause;
      },
      async read(file) {
        if (!file.isPacked) found.isPlain = true;
        else if (file.name === name) found.text ??= await textAround(file.chunks, line);
      },
    },
  );
  if (found.text !== undefined || found.isPlain) return found.text;
  if (holder === name && found.cause === undefined) return undefined;
  throw new UnreadableFile(`${name} cannot be read: ${found.cause ?? "its archive no longer has it"}.`);
}
