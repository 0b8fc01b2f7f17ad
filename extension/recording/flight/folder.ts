/** Files of version 2 on a disk, which may still be written. */
import { readFileSync } from "node:fs";
import { open, readdir, stat } from "node:fs/promises";
import { basename, dirname, join, resolve } from "node:path";
import { setTimeout as delay, setImmediate as yieldToEventLoop } from "node:timers/promises";
import { FLIGHT_VERSION, msgpack, versionOf } from "../format/format.ts";
import type { Sink } from "../format/reader.ts";
import { parseBlackBox, readIfThere } from "../probes/blackbox.ts";
import { FlightFile, isHeaded } from "./file.ts";
import { canBegin, Merger } from "./merge.ts";
import { chooseRun, openFilesOf, runsOf } from "./runs.ts";

/** A process writes twice a second. When none has for this long, the run is over. */
const QUIET_MS = 5000;
/** The disk's clock may differ from ours, so files from the last day are watched at least this long. */
const WATCH_MS = { least: 1200, within: 86_400_000 };
const LOOK_MS = 200;
const HEAD_BYTES = 4096;
const CLOSED = Buffer.from(msgpack.pack("closed"));

function ifThere<T>(reading: Promise<T>): Promise<T | undefined> {
  return reading.catch((error: NodeJS.ErrnoException) => {
    if (error.code !== "ENOENT") throw error;
    return undefined;
  });
}

/** Opening a file makes a network disk give its present size, which `stat` alone may not. */
async function readFrom(path: string, from: (inode: number) => number, most = Number.POSITIVE_INFINITY) {
  const file = await open(path, "r");
  try {
    const stats = await file.stat();
    const position = from(stats.ino);
    const buffer = Buffer.allocUnsafe(Math.max(0, Math.min(most, stats.size - position)));
    const { bytesRead } = await file.read(buffer, 0, buffer.length, position);
    return { stats, bytes: buffer.subarray(0, bytesRead) };
  } finally {
    await file.close();
  }
}

/** Watches the files until one grows, or all have been quiet for long enough. */
export async function isStillWritten(paths: string[]): Promise<boolean> {
  const look = async () => {
    let [sizes, latest] = ["", 0];
    for (const path of paths) {
      const stats = (await ifThere(readFrom(path, () => 0, 0)))?.stats;
      sizes += ` ${stats?.size}`;
      latest = Math.max(latest, stats?.mtimeMs ?? 0);
    }
    return { sizes, age: Date.now() - latest };
  };
  const { sizes, age } = await look();
  if (age > WATCH_MS.within) return false;
  const deadline = performance.now() + Math.min(QUIET_MS, Math.max(WATCH_MS.least, QUIET_MS - age));
  while (performance.now() < deadline) {
    await delay(LOOK_MS);
    if ((await look()).sizes !== sizes) return true;
  }
  return false;
}

async function headerOf(path: string) {
  if (!(await ifThere(stat(path)))?.isFile()) return undefined;
  const head = (await ifThere(readFrom(path, () => 0, HEAD_BYTES)))?.bytes;
  if (!head || versionOf(head) !== FLIGHT_VERSION) return undefined;
  const file = new FlightFile(path);
  file.blocks.push(head);
  return file.header;
}

async function recordingsIn(folder: string): Promise<string[]> {
  const names = (await ifThere(readdir(folder))) ?? [];
  return names.filter((name) => name.endsWith(".daskscope")).map((name) => join(folder, name));
}

/** The files of a flight recording, and the one that was named, whose run is then the one to read. */
export interface FlightPlace {
  list(): Promise<string[]>;
  title: string;
  wanted?: string;
}

/** Undefined unless `path` is a file of version 2, or a folder of processes' files. One of those stands for its run. */
export async function flightAt(path: string): Promise<FlightPlace | undefined> {
  const isFolder = (await ifThere(stat(path)))?.isDirectory();
  const source = isFolder ? undefined : (await headerOf(path))?.source;
  if (!isFolder && source !== "launch")
    return source && { list: async () => [path], title: basename(path), wanted: path };
  const folder = isFolder ? path : dirname(path);
  const wanted = isFolder ? undefined : join(folder, basename(path));
  const known = new Set(wanted ? [wanted] : []);
  const list = async () => {
    for (const each of await recordingsIn(folder))
      if (!known.has(each) && (await headerOf(each))?.source === "launch") known.add(each);
    return [...known];
  };
  return (await list()).length > 0 ? { list, title: basename(resolve(folder)), wanted } : undefined;
}

/** Whether any of its files is still written. The last word of one that has been closed says so. */
export async function mayGrow({ list }: FlightPlace): Promise<boolean> {
  const unclosed = [];
  for (const path of await list()) {
    const size = (await ifThere(stat(path)))?.size ?? 0;
    const end = await ifThere(readFrom(path, () => Math.max(0, size - CLOSED.length)));
    if (!end?.bytes.equals(CLOSED)) unclosed.push(path);
  }
  return isStillWritten(unclosed);
}

/** Follows one run while it is written. */
export class FlightTail {
  private readonly files = new Map<string, { file: FlightFile; inode: number; position: number }>();
  private merger: Merger | undefined;
  private wanted: string | undefined;
  private reading: Promise<unknown> = Promise.resolve();
  private lookedAt = Number.NEGATIVE_INFINITY;
  private grewAt = 0;
  private closed = false;

  constructor(
    private readonly place: FlightPlace,
    private readonly sink: Sink,
  ) {
    this.wanted = place.wanted;
  }

  /** Reads what has been written since, and tells whether there was anything. */
  catchUp(onProgress?: (share: number) => void): Promise<boolean> {
    const read = this.reading.then(() => this.readOn(onProgress));
    this.reading = Promise.allSettled([read]); // the caller gets the error, and the next call tries again
    return read;
  }

  async close(): Promise<void> {
    this.closed = true;
    await this.reading;
  }

  private async readOn(onProgress?: (share: number) => void): Promise<boolean> {
    if (this.merger?.isOver || performance.now() < this.lookedAt + LOOK_MS) return false;
    const grown = new Set<FlightFile>();
    for (const path of await this.place.list())
      if (await this.readFile(path)) grown.add(this.fileAt(path).file);
    this.lookedAt = performance.now();
    const run = chooseRun(
      runsOf([...this.files.values()].map(({ file }) => file).filter(isHeaded)),
      this.wanted,
    );
    if (!run) return false;
    const hasGrown = run.files.some((file) => grown.has(file));
    if (hasGrown) this.grewAt = this.lookedAt;
    const open = openFilesOf(run).map(({ name }) => name);
    const isFinal = this.merger
      ? open.length === 0 || this.lookedAt > this.grewAt + QUIET_MS
      : !(await isStillWritten(open));
    if (!isFinal && !canBegin(run)) return hasGrown;
    // It then stops growing, and whoever watches the folder opens it anew.
    if (this.merger?.isMisaligned(run.files)) return false;
    this.wanted = run.files[0]?.name;
    this.merger ??= new Merger(run, this.place.title, this.sink);
    for (const share of this.merger.advance(run.files, isFinal)) {
      onProgress?.(share);
      await yieldToEventLoop();
      if (this.closed) break;
    }
    return hasGrown || isFinal;
  }

  private fileAt(path: string) {
    let known = this.files.get(path);
    if (!known) {
      known = { file: new FlightFile(path), inode: 0, position: 0 };
      const beside = (kind: string) => readIfThere(() => readFileSync(`${path}.${kind}`));
      known.file.box = () => {
        const box = beside("box");
        return box && parseBlackBox(box, beside("crash"));
      };
      this.files.set(path, known);
    }
    return known;
  }

  private async readFile(path: string): Promise<boolean> {
    const known = this.fileAt(path);
    const { file } = known;
    if (file.ending === "closed") return false;
    const read = await ifThere(
      readFrom(path, (inode) => {
        if (known.position > 0 && inode !== known.inode) {
          file.rewind();
          known.position = 0;
        }
        known.inode = inode;
        return known.position;
      }),
    );
    if (!read) return false;
    file.blocks.push(read.bytes);
    // A writer takes back a block that did not fit on the disk, and writes another in its place.
    const taken = read.bytes.length - file.blocks.takeBack();
    known.position += taken;
    return taken > 0;
  }
}
