/**
 * A file of an index. Its parts are read a page at a time, and each page has a checksum.
 * It ends with a root value, and then the root's length.
 */
import {
  closeSync,
  fstatSync,
  futimesSync,
  openSync,
  readSync,
  renameSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { deserialize, serialize } from "node:v8";
import { systemCause, UnreadableFile } from "../errors.ts";
import { crc32 } from "../format/format.ts";

export const PAGE_BYTES = 2 ** 14;
const SUM_BYTES = 4;
const LENGTH_BYTES = 6;
const BUFFER_BYTES = 2 ** 20;

/** Where a part is. The checksums of its pages follow it. */
export type Place = [offset: number, length: number];

const sumsLength = (length: number) => Math.ceil(length / PAGE_BYTES) * SUM_BYTES;

/** Damage that shows only when a page is read. Another try reads the recording itself. */
export class DamagedIndex extends UnreadableFile {
  constructor(path: string, cause: string) {
    super(`The index ${path} cannot be read: ${cause}. The recording is not harmed. Open it again.`);
  }
}

export class IndexWriter {
  private offset = 0;
  private waiting: Uint8Array[] = [];
  private waitingBytes = 0;

  private constructor(private readonly descriptor: number) {}

  /** The file appears whole or not at all. `fill` adds its parts, and gives the root value. */
  static write(path: string, identity: string, fill: (writer: IndexWriter) => unknown): void {
    const partial = `${path}.${process.pid}.part`;
    const descriptor = openSync(partial, "w", 0o600);
    try {
      try {
        new IndexWriter(descriptor).complete(identity, fill);
      } finally {
        closeSync(descriptor);
      }
      renameSync(partial, path);
    } finally {
      rmSync(partial, { force: true });
    }
  }

  add(bytes: Uint8Array): Place {
    const place: Place = [this.offset, bytes.length];
    const sums = Buffer.allocUnsafe(sumsLength(bytes.length));
    for (let page = 0; page * PAGE_BYTES < bytes.length; page++)
      sums.writeUInt32LE(crc32(bytes.subarray(page * PAGE_BYTES, (page + 1) * PAGE_BYTES)), page * SUM_BYTES);
    this.append(bytes);
    this.append(sums);
    return place;
  }

  addValue(value: unknown): Place {
    return this.add(serialize(value));
  }

  private complete(identity: string, fill: (writer: IndexWriter) => unknown): void {
    // The file is dated in the past, so that any later write to it shows. Some disks keep only even seconds.
    const dated = 2 * Math.floor(Date.now() / 2000) - 60;
    const [, length] = this.addValue({ identity, dated, root: fill(this) });
    const ending = Buffer.alloc(LENGTH_BYTES);
    ending.writeUIntLE(length, 0, LENGTH_BYTES);
    this.append(ending);
    this.flush();
    futimesSync(this.descriptor, dated, dated);
  }

  private append(bytes: Uint8Array): void {
    if (this.waitingBytes + bytes.length > BUFFER_BYTES) this.flush();
    this.offset += bytes.length;
    if (bytes.length > BUFFER_BYTES) {
      for (let at = 0; at < bytes.length; at += 2 ** 28)
        writeFileSync(this.descriptor, bytes.subarray(at, at + 2 ** 28));
      return;
    }
    this.waiting.push(bytes);
    this.waitingBytes += bytes.length;
  }

  private flush(): void {
    writeFileSync(this.descriptor, Buffer.concat(this.waiting));
    this.waiting = [];
    this.waitingBytes = 0;
  }
}

/** Pages are read for as long as anything may ask for them, which is after their source has been closed. */
const unreachable = new FinalizationRegistry(closeSync);

export class IndexFile {
  root: unknown;
  damage: DamagedIndex | undefined;
  onDamage: (() => void) | undefined;

  private constructor(
    private readonly path: string,
    private readonly descriptor: number,
  ) {
    unreachable.register(this, descriptor, this);
  }

  /** Undefined if it is missing, has been changed, or was made for something else than `identity`. */
  static open(path: string, identity: string): IndexFile | undefined {
    let file: IndexFile | undefined;
    try {
      file = new IndexFile(path, openSync(path, "r"));
      if (file.readRoot(identity)) return file;
    } catch (error) {
      if (!(error instanceof DamagedIndex || (error as NodeJS.ErrnoException).syscall)) throw error;
    }
    file?.close();
    return undefined;
  }

  close(): void {
    if (unreachable.unregister(this)) closeSync(this.descriptor);
  }

  /** Fills `into` with the bytes of a part, from the start of one of its pages to the end of one. */
  read([offset, length]: Place, firstPage: number, into: Uint8Array): void {
    const sums = Buffer.allocUnsafe(sumsLength(into.length));
    this.readAt(offset + firstPage * PAGE_BYTES, into);
    this.readAt(offset + length + firstPage * SUM_BYTES, sums);
    for (let page = 0; page * PAGE_BYTES < into.length; page++)
      if (
        crc32(into.subarray(page * PAGE_BYTES, (page + 1) * PAGE_BYTES)) !==
        sums.readUInt32LE(page * SUM_BYTES)
      )
        this.fail("a part of it is damaged");
  }

  value<T>(place: Place): T {
    const bytes = Buffer.allocUnsafe(place[1]);
    this.read(place, 0, bytes);
    try {
      return deserialize(bytes);
    } catch (error) {
      return this.fail(`a later Node wrote it (${(error as Error).message})`);
    }
  }

  private readRoot(wanted: string): boolean {
    const { size, mtimeMs } = fstatSync(this.descriptor);
    if (size < LENGTH_BYTES) return false;
    const ending = Buffer.alloc(LENGTH_BYTES);
    this.readAt(size - LENGTH_BYTES, ending);
    const length = ending.readUIntLE(0, LENGTH_BYTES);
    const offset = size - LENGTH_BYTES - sumsLength(length) - length;
    if (offset < 0 || length === 0 || length >= 2 ** 31) return false;
    const { identity, dated, root } = this.value<Record<string, unknown>>([offset, length]);
    this.root = root;
    return identity === wanted && dated === mtimeMs / 1000;
  }

  private readAt(position: number, into: Uint8Array): void {
    for (let done = 0, read = 0; done < into.length; done += read) {
      try {
        read = readSync(this.descriptor, into, done, Math.min(into.length - done, 2 ** 30), position + done);
      } catch (error) {
        this.fail(systemCause(error));
      }
      if (read === 0) this.fail("it is cut short");
    }
  }

  private fail(cause: string): never {
    this.damage ??= new DamagedIndex(this.path, cause);
    this.onDamage?.();
    throw this.damage;
  }
}
