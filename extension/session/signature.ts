/** Short texts that change when files do. */
import { open, readdir, stat } from "node:fs/promises";
import { join } from "node:path";
import { FLIGHT_VERSION, MAGIC, versionOf } from "../recording/format/format.ts";

/** A recording's header, which says when it began, is within these. */
const HEAD_BYTES = 512;
const MOST_FILES = 5000;

/** The file or the folder is being replaced, or cannot be read, which its reader reports. */
function absent(error: NodeJS.ErrnoException): undefined {
  if (!error.syscall) throw error;
  return undefined;
}

async function headOf(path: string): Promise<Buffer> {
  const file = await open(path, "r");
  try {
    const { buffer, bytesRead } = await file.read(Buffer.alloc(HEAD_BYTES), 0, HEAD_BYTES, 0);
    return buffer.subarray(0, bytesRead);
  } finally {
    await file.close();
  }
}

export async function stampsUnder(paths: string[]): Promise<string> {
  const [stamps, queue] = [[] as string[], [...paths]];
  for (const path of queue) {
    const stats = await stat(path).catch(absent);
    stamps.push(`${path} ${stats?.ino} ${stats?.isFile() && `${stats.size} ${stats.mtimeMs}`}`);
    if (!stats?.isDirectory()) continue;
    const names = (await readdir(path).catch(absent)) ?? [];
    queue.push(...names.slice(0, Math.max(0, MOST_FILES - queue.length)).map((name) => join(path, name)));
  }
  return `${stamps.join("\n")}.`;
}

/**
 * As `stampsUnder`, but it shows any change at all. Undefined if it cannot: for a pipe, for too many files, or
 * for a folder unless `folders` allows it.
 */
export async function exactStamps(
  paths: string[],
  { folders }: { folders: boolean },
): Promise<string | undefined> {
  const [stamps, queue] = [[] as string[], [...paths]];
  for (const path of queue) {
    const stats = await stat(path, { bigint: true });
    if (stats.isFile()) stamps.push(`${path} ${stats.ino} ${stats.size} ${stats.mtimeNs} ${stats.ctimeNs}`);
    else if (folders && stats.isDirectory())
      queue.push(...(await readdir(path)).map((name) => join(path, name)));
    else return undefined;
    if (queue.length > MOST_FILES) return undefined;
  }
  return stamps.join("\n");
}

export const isStamps = (signature: string) => signature.endsWith(".");

/** A recording grows, which its reader follows. So it has only its start, and a later one must begin with that. */
export async function signatureOf(paths: string[]): Promise<string | undefined> {
  const [path = ""] = paths;
  const stats = await stat(path).catch(absent);
  if (!stats) return undefined;
  const head = paths.length === 1 && stats.isFile() ? await headOf(path).catch(absent) : undefined;
  const isRecording = head?.subarray(0, MAGIC.length).equals(MAGIC) && versionOf(head) !== FLIGHT_VERSION;
  return head && isRecording ? head.toString("hex") : stampsUnder(paths);
}
