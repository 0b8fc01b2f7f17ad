/** `daskscope export`. */

import { csv } from "../export/csv.ts";
import { perfetto } from "../export/perfetto.ts";
import { textKind, writeOutput } from "../session/outputs.ts";
import { plainFinding } from "../text/findings.ts";
import { load, outputOf, type ReadOptions } from "./files.ts";
import { escapeControlCharacters, stdout } from "./terminal.ts";

const KINDS = {
  csv: textKind("a CSV export of daskscope's", /^time,where,role,worker,/),
  perfetto: textKind("a Perfetto trace", /^\s*\{\s*("displayTimeUnit"[^,]*,\s*)?"traceEvents"\s*:/),
};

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
  options: ReadOptions & { format: keyof typeof KINDS; out?: string; force?: boolean },
): Promise<number> {
  const { out, format, force } = options;
  const output = out && outputOf([file], { path: out, kind: KINDS[format], force });
  const analysis = await load([file], options, {});
  const pieces =
    format === "csv" ? csv(analysis.model) : perfetto(analysis.model, analysis.findings().map(plainFinding));
  if (output) await writeOutput(output, inChunks(pieces));
  else await stdout.stream(inChunks(process.stdout.isTTY ? forTerminal(pieces) : pieces));
  return 0;
}
