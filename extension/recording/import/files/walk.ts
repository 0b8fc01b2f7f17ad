/** Visits every file that some paths hold, through any folders, archives and compression. */
import { createReadStream, createWriteStream } from "node:fs";
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join, posix } from "node:path";
import { pipeline } from "node:stream/promises";
import { NeedlessFile, UnreadableFile } from "../../errors.ts";
import { LIMITS } from "../../limits.ts";
import { type Bytes, beginsWith, CHUNK_BYTES, type Chunks, inflated, withHead } from "./bytes.ts";
import { type Input, inputsAt, orSkip, type Skip, STANDARD_INPUT, TooManyFiles } from "./inputs.ts";
import { type Member, tarMembers } from "./tar.ts";
import { unpackedBy, unpackerOf } from "./unpackers.ts";
import { zipMembers } from "./zip.ts";

export interface Reading {
  signal?: AbortSignal;
  /** Is told what share of the files has been read. */
  onProgress?: (share: number) => void;
}

export interface FoundFile extends Bytes {
  /** Its path. In an archive, that is the archive's path and then the member's. */
  name: string;
  /** Whether no other file can follow it. */
  isOnly: boolean;
  /** Whether it was compressed, or in an archive. */
  isPacked: boolean;
}

export interface Visitor {
  /** If this throws `UnreadableFile`, the file is skipped. */
  read(file: FoundFile): Promise<void>;
  skip: Skip;
}

export const nameOf = (path: string) => (path === STANDARD_INPUT ? "standard input" : path);

/** Where some bytes lie: under how many layers of packing, and whether an archive is among those. */
interface Place {
  name: string;
  depth: number;
  inArchive: boolean;
}

/** The reading of one file on disk, with all that is packed in it. */
class Unpacking {
  /** The bytes that have been read at each depth, of all members together. */
  private readonly sizes: number[] = [];

  constructor(
    private readonly input: Input,
    private readonly visit: (place: Place, bytes: Bytes) => Promise<void>,
    private readonly skip: Skip,
    private readonly onRead: (packedBytes: number) => void,
  ) {}

  async run(): Promise<void> {
    const { path } = this.input;
    const file =
      path === STANDARD_INPUT ? process.stdin : createReadStream(path, { highWaterMark: CHUNK_BYTES });
    const place = { name: nameOf(path), depth: 0, inArchive: false };
    try {
      await orSkip(place.name, this.skip, () => this.open(place, file));
    } finally {
      file.destroy();
    }
  }

  private async *limited(chunks: Chunks, depth: number): AsyncGenerator<Buffer> {
    for await (const chunk of chunks) {
      const size = (this.sizes[depth] ?? 0) + chunk.length;
      this.sizes[depth] = size;
      // The members of a zip archive can overlap, so that more is read than the file has.
      const packed = Math.min(this.sizes[0] ?? 0, this.input.size ?? Number.POSITIVE_INFINITY);
      if (size > LIMITS.unpackedBytes)
        throw new UnreadableFile(`it holds over ${LIMITS.unpackedBytes / 2 ** 30} GB`);
      if (size > LIMITS.ratioFromBytes && size > packed * LIMITS.ratio)
        throw new UnreadableFile(
          `it unpacks to over ${LIMITS.ratio} times its size, which no dump or log does`,
        );
      this.onRead(packed);
      yield chunk;
    }
  }

  private async open(place: Place, chunks: Chunks): Promise<void> {
    if (place.depth > LIMITS.layers)
      throw new UnreadableFile(`it is packed more than ${LIMITS.layers} times over`);
    const layer = this.limited(chunks, place.depth);
    try {
      await this.unpack(place, await withHead(layer));
    } finally {
      // A file that is refused by its first bytes would otherwise leave its unpacker waiting.
      // The reading is over by now, so an error in closing the layer changes nothing.
      layer.return(undefined).catch(() => undefined);
    }
  }

  private unpack(place: Place, bytes: Bytes): Promise<void> {
    const inner = { ...place, depth: place.depth + 1 };
    const program = unpackerOf(bytes.head);
    if (program) return this.open(inner, unpackedBy(program, bytes.chunks));
    if (beginsWith(bytes, "\x1f\x8b")) return this.open(inner, inflated(bytes.chunks, "gzip"));
    if (beginsWith(bytes, "ustar", 257)) return this.openEach(inner, tarMembers(bytes.chunks));
    if (beginsWith(bytes, "PK\x03\x04") || beginsWith(bytes, "PK\x05\x06")) return this.unzip(inner, bytes);
    if (beginsWith(bytes, "7z\xbc\xaf")) throw new UnreadableFile("it is a 7-Zip archive. Unpack it first");
    if (beginsWith(bytes, "Rar!\x1a")) throw new UnreadableFile("it is a RAR archive. Unpack it first");
    return this.visit(place, bytes);
  }

  private async openEach({ name, depth }: Place, members: AsyncIterable<Member>): Promise<void> {
    let any = false;
    for await (const member of members) {
      any = true;
      const place = { name: `${name}${posix.join("/", member.name)}`, depth, inArchive: true };
      await orSkip(place.name, this.skip, () => this.open(place, member.chunks));
    }
    if (!any) throw new NeedlessFile("it is an archive with no file in it");
  }

  private async unzip(place: Place, { chunks }: Bytes): Promise<void> {
    if (place.depth === 1 && this.input.size !== undefined)
      return this.openEach(
        place,
        zipMembers(this.input.path, (packed) => this.limited(packed, 0)),
      );
    const folder = await mkdtemp(join(tmpdir(), "daskscope-"));
    try {
      const copy = join(folder, "inner.zip");
      await pipeline(chunks, createWriteStream(copy));
      await this.openEach(
        place,
        zipMembers(copy, (packed) => packed),
      );
    } finally {
      await rm(folder, { recursive: true, force: true });
    }
  }
}

export async function walkFiles(paths: string[], reading: Reading, visitor: Visitor): Promise<void> {
  let [count, done] = [0, 0];
  const counted = () => {
    if (++count > LIMITS.files) throw new TooManyFiles();
  };
  const skip: Skip = (name, cause, isLoss) => {
    counted();
    visitor.skip(name, cause, isLoss);
  };
  const inputs = await inputsAt(paths, skip);
  const total = inputs.reduce((sum, { size = 0 }) => sum + size, 0);
  const visit = async ({ name, depth, inArchive }: Place, bytes: Bytes) => {
    await visitor.read({ name, isOnly: inputs.length === 1 && !inArchive, isPacked: depth > 0, ...bytes });
    counted();
  };
  for (const input of inputs) {
    await new Unpacking(input, visit, skip, (packedBytes) => {
      reading.signal?.throwIfAborted();
      if (input.size) reading.onProgress?.((done + packedBytes) / total);
    }).run();
    done += input.size ?? 0;
  }
}
