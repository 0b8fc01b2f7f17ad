/** The layout of a `.daskscope` file. `docs/recording-format.md` describes it. */
import zlib, { deflateRawSync, inflateRawSync } from "node:zlib";
import CRC32 from "crc-32";
import { Packr } from "msgpackr";

export const MAGIC = Buffer.from("\x89DASKSCOPE\r\n\x1a\n", "latin1");
/** What a collector writes, and what Python writes by itself. */
export const VERSION = 1;
export const FLIGHT_VERSION = 2;
export const PREAMBLE_BYTES = MAGIC.length + 2;

/** Starts each block, so that a reader can find the next one after damage. */
export const SYNC = Buffer.from([0xd5, 0x5c, 0xb1, 0x0c]);
/** The sync mark, the body's length, the body's CRC-32, and the CRC-32 of those twelve bytes. */
export const BLOCK_HEAD_BYTES = 16;
/** Writers stay far below this. It bounds what a hostile file can make a reader allocate. */
export const BLOCK_LIMIT = 128 * 2 ** 20;

export const msgpack = new Packr({
  useRecords: false,
  int64AsType: "number",
  variableMapSize: true,
  encodeUndefinedAsNil: true,
});

/** Node has its own, which is faster, from version 20.15. */
export const crc32: (bytes: Uint8Array) => number = zlib.crc32 ?? ((bytes) => CRC32.buf(bytes) >>> 0);

export function preamble(): Buffer {
  const version = Buffer.alloc(2);
  version.writeUInt16BE(VERSION);
  return Buffer.concat([MAGIC, version]);
}

/** Undefined unless `head` begins with a whole preamble. */
export function versionOf(head: Buffer): number | undefined {
  const isOurs = head.length >= PREAMBLE_BYTES && MAGIC.compare(head, 0, MAGIC.length) === 0;
  return isOurs ? head.readUInt16BE(MAGIC.length) : undefined;
}

export function sealBlock(content: unknown): Buffer {
  return sealBody(deflateRawSync(msgpack.pack(content), { level: 3 }));
}

export function sealBody(body: Buffer): Buffer {
  const head = Buffer.alloc(BLOCK_HEAD_BYTES);
  SYNC.copy(head);
  head.writeUInt32BE(body.length, 4);
  head.writeUInt32BE(crc32(body), 8);
  head.writeUInt32BE(crc32(head.subarray(0, 12)), 12);
  return Buffer.concat([head, body]);
}

/** The length of the body that follows `head`, or undefined if no block starts here. */
export function bodyLength(head: Buffer): number | undefined {
  const sound = SYNC.compare(head, 0, 4) === 0 && crc32(head.subarray(0, 12)) === head.readUInt32BE(12);
  return sound && head.readUInt32BE(4) <= BLOCK_LIMIT ? head.readUInt32BE(4) : undefined;
}

/** Whether a whole block's body matches its checksum. */
export function isIntact(block: Buffer): boolean {
  return crc32(block.subarray(BLOCK_HEAD_BYTES)) === block.readUInt32BE(8);
}

/** A whole block's msgpack. */
export function openBlock(block: Buffer): Buffer {
  return inflateRawSync(block.subarray(BLOCK_HEAD_BYTES), {
    maxOutputLength: BLOCK_LIMIT,
    // Live blocks are small and many, and a large buffer for each would keep the garbage collector busy.
    chunkSize: Math.min(2 ** 18, 8 * block.length),
  });
}
