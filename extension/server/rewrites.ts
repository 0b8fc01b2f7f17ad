/** Notices that the files of an open document have been written again. */
import { open, readdir, stat } from "node:fs/promises";
import { join } from "node:path";
import { FLIGHT_VERSION, MAGIC, versionOf } from "../recording/format/format.ts";

const POLL_MS = 1000;
/** A file is read again once it has stopped changing, or after this many polls. */
const MOST_POLLS_CHANGING = 30;
/** A recording's header, which says when it began, is within these. */
const HEAD_BYTES = 512;
const MOST_FILES = 5000;

/** The file or the folder is being replaced, or cannot be read, which the document itself reports. */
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

async function stampsUnder(paths: string[]): Promise<string> {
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

const isStamps = (signature: string) => signature.endsWith(".");

/** A recording grows, which its reader follows. So it has only its start, and a later one must begin with that. */
async function signatureOf(paths: string[]): Promise<string | undefined> {
  const [path = ""] = paths;
  const stats = await stat(path).catch(absent);
  if (!stats) return undefined;
  const head = paths.length === 1 && stats.isFile() ? await headOf(path).catch(absent) : undefined;
  const isRecording = head?.subarray(0, MAGIC.length).equals(MAGIC) && versionOf(head) !== FLIGHT_VERSION;
  return head && isRecording ? head.toString("hex") : stampsUnder(paths);
}

export class RewriteWatch {
  private timer: NodeJS.Timeout | undefined;
  private stopped = false;
  private read: string | undefined;
  private last: string | undefined;
  private pollsChanging = 0;

  constructor(
    private readonly paths: string[],
    /** While this holds, the reader takes in the changes itself. */
    private readonly isFollowed: () => boolean,
    private readonly onRewritten: () => void,
    private readonly onError: (error: unknown) => void,
  ) {}

  /** Call this just before the files are read. */
  async start(): Promise<void> {
    this.read = await signatureOf(this.paths);
    this.pollAfter(POLL_MS);
  }

  stop(): void {
    this.stopped = true;
    clearTimeout(this.timer);
  }

  private pollAfter(milliseconds: number): void {
    if (!this.stopped) this.timer = setTimeout(() => this.poll().catch(this.onError), milliseconds).unref();
  }

  private async poll(): Promise<void> {
    const began = performance.now();
    const now = await signatureOf(this.paths);
    if (this.isFollowed() && now !== undefined && isStamps(now)) this.read = now;
    const changed = now !== undefined && !(this.read !== undefined && now.startsWith(this.read));
    const settled = now === this.last;
    this.last = now;
    this.pollsChanging = changed ? this.pollsChanging + 1 : 0;
    if (changed && (settled || this.pollsChanging > MOST_POLLS_CHANGING) && !this.stopped) this.onRewritten();
    else this.pollAfter(Math.max(POLL_MS, 20 * (performance.now() - began)));
  }
}
