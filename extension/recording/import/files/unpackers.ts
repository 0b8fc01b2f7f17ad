/**
 * Compression that Node cannot undo goes through the system's own program, as it does in `tar`.
 * The decoders in JavaScript are slower, and either skip checksums or cannot enforce our limits.
 */
import { spawn } from "node:child_process";
import { dirname } from "node:path";
import { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { UnreadableFile } from "../../errors.ts";

/** Each program, by the first bytes of its files. pzstd begins with a frame that readers skip. */
const PROGRAMS: [magic: RegExp, program: string][] = [
  [/^BZh[1-9]/, "bzip2"],
  [/^\xfd7zXZ/, "xz"],
  [/^(\x28\xb5\x2f\xfd|\x50\x2a\x4d\cX)/, "zstd"],
  [/^\cD\x22\x4d\cX/, "lz4"],
];
const CUT_SHORT = /unexpected end|ends unexpectedly|premature end|unfinished stream/i;
const COMPLAINT_CHARS = 2000;

export function unpackerOf(head: Buffer): string | undefined {
  return PROGRAMS.find(([magic]) => magic.test(head.toString("latin1", 0, 8)))?.[1];
}

/** A file that was cut short gives what it has. */
export async function* unpackedBy(program: string, chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  // Windows looks for a program in the working folder first, so that must not be the workspace.
  const child = spawn(program, ["-dc"], {
    cwd: dirname(process.execPath),
    env: { ...process.env, LC_ALL: "C" },
    windowsHide: true,
  });
  const ended = new Promise<number | null | Error>((resolve) =>
    child.once("error", resolve).once("close", resolve),
  );
  let complaint = "";
  child.stderr.on("data", (text: Buffer) => {
    complaint = (complaint + text).slice(0, COMPLAINT_CHARS);
  });
  let inputFailure: unknown;
  async function* input() {
    try {
      yield* chunks;
    } catch (error) {
      inputFailure = error;
    }
  }
  // Writing fails only once the program has ended, and then its own complaint says why.
  pipeline(Readable.from(input()), child.stdin).catch(() => undefined);
  try {
    let any = false;
    for await (const chunk of child.stdout) {
      any = true;
      yield chunk;
    }
    const outcome = await ended;
    if (inputFailure) throw inputFailure;
    if (outcome instanceof Error)
      throw new UnreadableFile(
        `it is compressed with ${program}, and that program could not be started. Install it, or unpack the file first`,
      );
    if (outcome === 0 || (any && CUT_SHORT.test(complaint))) return;
    const [cause = `${program} ended with ${outcome}`] = /\S.*[^\s;.]/.exec(complaint) ?? [];
    throw new UnreadableFile(`its compressed data is damaged (${cause})`);
  } finally {
    child.kill();
  }
}
