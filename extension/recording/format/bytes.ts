/** A file's bytes, unpacked as they are read. */
import { createReadStream } from "node:fs";
import { stat } from "node:fs/promises";
import { pipeline, Readable, type Transform } from "node:stream";
import { constants, createGunzip, createInflateRaw } from "node:zlib";
import { UnreadableFile } from "../errors.ts";
import { unpackedBy, unpackerOf } from "../import/unpackers.ts";
import { LIMITS } from "../limits.ts";

const CHUNK_BYTES = 2 ** 18;
const HEAD_BYTES = 2 ** 16;
const TAR_BLOCK = 512;

export interface Bytes {
  /** The first chunk, which `chunks` yields too. */
  head: Buffer;
  chunks: AsyncIterable<Buffer>;
}

export interface Reading {
  signal?: AbortSignal;
  /** Is told what share of the file has been read. */
  onProgress?: (share: number) => void;
}

async function withHead(source: AsyncIterable<Buffer>): Promise<Bytes> {
  const rest = source[Symbol.asyncIterator]();
  let head: Buffer = Buffer.alloc(0);
  while (head.length < HEAD_BYTES) {
    const next = await rest.next();
    if (next.done) break;
    head = Buffer.concat([head, next.value]);
  }
  async function* chunks() {
    try {
      yield head;
      for (let next = await rest.next(); !next.done; next = await rest.next()) yield next.value;
    } finally {
      await rest.return?.();
    }
  }
  return { head, chunks: chunks() };
}

async function* part(chunks: AsyncIterable<Buffer>, from: number, length: number): AsyncGenerator<Buffer> {
  let at = 0;
  for await (const chunk of chunks) {
    yield chunk.subarray(Math.max(0, from - at), Math.max(0, Math.min(chunk.length, from + length - at)));
    at += chunk.length;
    if (at >= from + length) return;
  }
}

async function* through(chunks: AsyncIterable<Buffer>, inflater: Transform): AsyncGenerator<Buffer> {
  try {
    yield* pipeline(Readable.from(chunks), inflater, () => undefined);
  } catch (error) {
    if (!/^Z_/.test((error as NodeJS.ErrnoException).code ?? "")) throw error;
    throw new UnreadableFile(`its compressed data is damaged (${(error as Error).message})`);
  }
}

/** The first file in a zip archive, read from the front. */
function zipped({ head, chunks }: Bytes, options: object): AsyncIterable<Buffer> {
  let at = 0;
  const start = () => at + 30 + head.readUInt16LE(at + 26) + head.readUInt16LE(at + 28);
  const isFolder = () => head[at + 29 + head.readUInt16LE(at + 26)] === 0x2f;
  while (at + 30 < head.length && isFolder()) at = head.indexOf("PK\x03\x04", start(), "latin1") >>> 0;
  if (at + 30 > head.length) throw new UnreadableFile("it is a zip archive with no file in it");
  const [encrypted, method] = [head.readUInt16LE(at + 6) & 1, head.readUInt16LE(at + 8)];
  if (encrypted || (method !== 0 && method !== 8))
    throw new UnreadableFile("it is a zip archive that only its own tool can unpack. Unpack it first");
  if (method === 0) return part(chunks, start(), head.readUInt32LE(at + 18) || Number.POSITIVE_INFINITY);
  return through(part(chunks, start(), Number.POSITIVE_INFINITY), createInflateRaw(options));
}

/** The first ordinary file in a tar archive. */
function tarred({ head, chunks }: Bytes): AsyncIterable<Buffer> {
  for (let at = 0; at + TAR_BLOCK <= head.length; ) {
    const size = Number.parseInt(head.toString("latin1", at + 124, at + 136), 8) || 0;
    const isFile = head[at + 156] === 0x30 && !/(^|\/)\._/.test(head.toString("latin1", at, at + 100));
    if (isFile) return part(chunks, at + TAR_BLOCK, size);
    at += TAR_BLOCK * (1 + Math.ceil(Math.max(0, size) / TAR_BLOCK));
  }
  throw new UnreadableFile("it is a tar archive with no file near its start");
}

function unpacked(bytes: Bytes): AsyncIterable<Buffer> | undefined {
  const begins = (magic: string, at = 0) => bytes.head.toString("latin1", at, at + magic.length) === magic;
  // A file that was cut short gives what it has.
  const options = { chunkSize: CHUNK_BYTES, finishFlush: constants.Z_SYNC_FLUSH };
  if (begins("\x1f\x8b")) return through(bytes.chunks, createGunzip(options));
  if (begins("PK\x03\x04")) return zipped(bytes, options);
  if (begins("ustar", 257)) return tarred(bytes);
  if (begins("7z\xbc\xaf")) throw new UnreadableFile("it is a 7-Zip archive. Unpack it first");
  const program = unpackerOf(bytes.head);
  return program ? unpackedBy(program, bytes.chunks) : undefined;
}

/** Calls `read` with the file's content, whatever it is packed in. */
export async function withBytes<T>(
  path: string,
  reading: Reading,
  read: (bytes: Bytes) => Promise<T>,
): Promise<T> {
  const { size } = await stat(path);
  const file = createReadStream(path, { highWaterMark: CHUNK_BYTES });
  async function* limited(chunks: AsyncIterable<Buffer>) {
    let total = 0;
    for await (const chunk of chunks) {
      reading.signal?.throwIfAborted();
      total += chunk.length;
      if (total > LIMITS.unpackedBytes)
        throw new UnreadableFile(`it holds over ${LIMITS.unpackedBytes / 2 ** 30} GB`);
      if (total > LIMITS.ratioFromBytes && total > file.bytesRead * LIMITS.ratio) {
        throw new UnreadableFile(
          `it unpacks to over ${LIMITS.ratio} times its size, which no dump or log does`,
        );
      }
      yield chunk;
      reading.onProgress?.(file.bytesRead / Math.max(1, size));
    }
  }
  const layers: AsyncGenerator<Buffer>[] = [];
  const opened = (chunks: AsyncIterable<Buffer>) => {
    const layer = limited(chunks);
    layers.push(layer);
    return withHead(layer);
  };
  try {
    let bytes = await opened(file);
    for (let inner = unpacked(bytes); inner; inner = unpacked(bytes)) {
      if (layers.length > LIMITS.layers)
        throw new UnreadableFile(`it is packed more than ${LIMITS.layers} times over`);
      bytes = await opened(inner);
    }
    return await read(bytes);
  } finally {
    // A file that is refused by its first bytes would otherwise leave its unpacker waiting.
    // The reading is over by now, so an error in closing a layer changes nothing.
    for (const layer of layers) layer.return(undefined).catch(() => undefined);
    file.destroy();
  }
}
