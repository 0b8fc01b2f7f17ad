/** `daskscope export`. */

import { createWriteStream } from "node:fs";
import { pipeline } from "node:stream/promises";
import { csv } from "../export/csv.ts";
import { perfetto } from "../export/perfetto.ts";
import { systemCause, UnreadableFile } from "../recording/errors.ts";
import { plainFinding } from "../text/findings.ts";
import { load, protectInputs, type ReadOptions } from "./files.ts";
import { escapeControlCharacters } from "./terminal.ts";

function* inChunks(pieces: Iterable<string>): Generator<string> {
  let chunk = "";
  for (const piece of pieces) {
    chunk += piece;
    if (chunk.length < 2 ** 16) continue;
    yield chunk;
    chunk = "";
  }
  yield chunk;
}

function* forTerminal(pieces: Iterable<string>): Generator<string> {
  for (const piece of pieces) yield piece.split(/\r?\n/).map(escapeControlCharacters).join("\n");
}

export async function exportFile(
  file: string,
  options: ReadOptions & { format: string; out?: string },
): Promise<number> {
  const { out } = options;
  const analysis = await load([file], options);
  const pieces =
    options.format === "csv"
      ? csv(analysis.model)
      : perfetto(analysis.model, analysis.findings().map(plainFinding));
  try {
    if (out) protectInputs([file], "--out", out);
    if (out) await pipeline(inChunks(pieces), createWriteStream(out, { mode: 0o600 }));
    else await pipeline(inChunks(process.stdout.isTTY ? forTerminal(pieces) : pieces), process.stdout);
  } catch (error) {
    const { code, syscall } = error as NodeJS.ErrnoException;
    if (!syscall) throw error;
    // A reader such as `head` closes the pipe when it has had enough.
    if (code !== "EPIPE")
      throw new UnreadableFile(`${out ?? "Standard output"} cannot be written: ${systemCause(error)}.`);
  }
  return 0;
}
