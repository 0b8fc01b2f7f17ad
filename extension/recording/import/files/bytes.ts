/** A stream of bytes whose start can be looked at first. */
import { pipeline, Readable } from "node:stream";
import { constants, createGunzip, createInflateRaw } from "node:zlib";
import { UnreadableFile } from "../../errors.ts";

export const CHUNK_BYTES = 2 ** 18;
const HEAD_BYTES = 2 ** 16;

export type Chunks = AsyncIterable<Buffer>;

export interface Bytes {
  /** The first chunk, which `chunks` yields too. */
  head: Buffer;
  chunks: Chunks;
}

export async function withHead(source: Chunks): Promise<Bytes> {
  const rest = source[Symbol.asyncIterator]();
  let head: Buffer = Buffer.alloc(0);
  while (head.length < HEAD_BYTES) {
    const next = await rest.next();
    if (next.done) break;
    head = Buffer.concat([head, next.value]);
  }
  async function* chunks() {
    yield head;
    for (let next = await rest.next(); !next.done; next = await rest.next()) yield next.value;
  }
  return { head, chunks: chunks() };
}

export function beginsWith({ head }: Bytes, magic: string, at = 0): boolean {
  return head.toString("latin1", at, at + magic.length) === magic;
}

/** A file that was cut short gives what it has. */
export async function* inflated(chunks: Chunks, format: "gzip" | "raw"): AsyncGenerator<Buffer> {
  const create = format === "gzip" ? createGunzip : createInflateRaw;
  const inflater = create({ chunkSize: CHUNK_BYTES, finishFlush: constants.Z_SYNC_FLUSH });
  try {
    // Reading one chunk ahead, and not 16, keeps the ratio of unpacked to packed bytes true.
    yield* pipeline(Readable.from(chunks, { highWaterMark: 1 }), inflater, () => undefined);
  } catch (error) {
    if (!/^Z_/.test((error as NodeJS.ErrnoException).code ?? "")) throw error;
    throw new UnreadableFile(`its compressed data is damaged (${(error as Error).message})`);
  }
}
