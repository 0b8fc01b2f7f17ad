/** The files of a zip archive. Its index is at its end, so it is read from a file and not from a stream. */
import { createReadStream } from "node:fs";
import { buffer } from "node:stream/consumers";
import crc from "crc-32";
import { type Entry, getFileNameLowLevel, openPromise, type ZipFile } from "yauzl";
import { isFaultOfFile, UnreadableFile } from "../../errors.ts";
import { type Chunks, inflated } from "./bytes.ts";
import type { Member } from "./tar.ts";

const [STORED, DEFLATED] = [0, 8];
/** bzip2, zstd and xz, whose streams are told by their first bytes like any file's. */
const SELF_DESCRIBING = [12, 93, 95];
const LOCAL_HEADER_BYTES = 30;
const LONGEST_LOCAL_HEADER = LOCAL_HEADER_BYTES + 2 ** 17;

/** Passes on the packed bytes, and counts them. */
type Counter = (packed: Chunks) => Chunks;

function unpacked(packed: Chunks, method: number): Chunks {
  if (method === DEFLATED) return inflated(packed, "raw");
  if (method === STORED || SELF_DESCRIBING.includes(method)) return packed;
  throw new UnreadableFile("it is packed in a way that only its own tool can undo. Unpack it first");
}

function asFaultOfFile(error: unknown): unknown {
  return isFaultOfFile(error)
    ? error
    : new UnreadableFile(`its zip data is damaged (${(error as Error).message})`);
}

async function* contentOf(zip: ZipFile, entry: Entry, counted: Counter): AsyncGenerator<Buffer> {
  if (entry.isEncrypted()) throw new UnreadableFile("it is encrypted. Unpack it first");
  const packed = await zip.openReadStreamPromise(entry, { decodeFileData: false }).catch((error) => {
    throw asFaultOfFile(error);
  });
  let checksum = 0;
  try {
    for await (const chunk of unpacked(counted(packed), entry.compressionMethod)) {
      checksum = crc.buf(chunk, checksum);
      yield chunk;
    }
  } finally {
    packed.destroy();
  }
  if (checksum >>> 0 !== entry.crc32 && !SELF_DESCRIBING.includes(entry.compressionMethod))
    throw new UnreadableFile("its compressed data is damaged (its checksum is wrong)");
}

/** All that can be had without the index: the first file, which may be the only one. */
async function* firstMember(path: string, counted: Counter): AsyncGenerator<Member> {
  const head = await buffer(createReadStream(path, { end: LONGEST_LOCAL_HEADER }));
  for (let at = 0; at >= 0 && at + LOCAL_HEADER_BYTES < head.length; ) {
    const nameEnd = at + LOCAL_HEADER_BYTES + head.readUInt16LE(at + 26);
    const name = head.toString("utf8", at + LOCAL_HEADER_BYTES, nameEnd);
    const start = nameEnd + head.readUInt16LE(at + 28);
    if (!name.endsWith("/")) {
      const end = start + (head.readUInt32LE(at + 18) || Number.POSITIVE_INFINITY) - 1;
      const packed = createReadStream(path, { start, end });
      try {
        return yield { name, chunks: unpacked(counted(packed), head.readUInt16LE(at + 8)) };
      } finally {
        packed.destroy();
      }
    }
    at = head.indexOf("PK\x03\x04", start, "latin1");
  }
}

export async function* zipMembers(path: string, counted: Counter): AsyncGenerator<Member> {
  // Names are only shown, so those that would be unsafe to extract are as good as any.
  const zip = await openPromise(path, { autoClose: false, decodeStrings: false }).catch((error) => {
    if (isFaultOfFile(error)) throw error;
  });
  if (!zip) {
    yield* firstMember(path, counted);
    throw new UnreadableFile("it is a zip archive that is cut short, so no file past its first can be found");
  }
  try {
    for await (const entry of zip.eachEntry()) {
      const name = getFileNameLowLevel(
        entry.generalPurposeBitFlag,
        entry.fileNameRaw,
        entry.extraFields,
        false,
      );
      if (!name.endsWith("/")) yield { name, chunks: contentOf(zip, entry, counted) };
    }
  } catch (error) {
    throw asFaultOfFile(error);
  } finally {
    zip.close();
  }
}
