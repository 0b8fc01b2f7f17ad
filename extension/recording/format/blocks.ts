/** Splits a file of any version into its blocks, as the bytes come. */
import { UnreadableFile } from "../errors.ts";
import {
  BLOCK_HEAD_BYTES,
  bodyLength,
  FLIGHT_VERSION,
  isIntact,
  PREAMBLE_BYTES,
  SYNC,
  versionOf,
} from "./format.ts";

export class Blocks {
  private rest: Buffer = Buffer.alloc(0);
  private begun = false;
  private skipping = false;

  /** `onBlock` gets each whole block that passes its checksum. `onDamage` is told of bytes that are skipped. */
  constructor(
    private readonly version: number,
    private readonly onBlock: (block: Buffer) => void,
    private readonly onDamage: () => void,
  ) {}

  /** Whether the bytes so far end in the middle of a block. Throws if they end in the preamble. */
  isCutShort(): boolean {
    if (!this.begun) throw new UnreadableFile("it ends within the first bytes of a recording");
    return this.rest.length > 0 && !this.skipping;
  }

  /** How many of the last bytes are no whole block yet. They are forgotten, so that they can be read again. */
  takeBack(): number {
    const { length } = this.rest;
    this.rest = Buffer.alloc(0);
    return length;
  }

  push(bytes: Buffer): void {
    this.rest = this.rest.length > 0 ? Buffer.concat([this.rest, bytes]) : bytes;
    if (!this.begun && !this.readPreamble()) return;
    while (this.rest.length >= BLOCK_HEAD_BYTES) {
      const length = bodyLength(this.rest);
      if (length !== undefined && this.rest.length < BLOCK_HEAD_BYTES + length) return;
      if (length !== undefined && this.readBlock(BLOCK_HEAD_BYTES + length)) continue;
      if (!this.skipping) this.onDamage();
      this.skipping = true;
      const next = this.rest.indexOf(SYNC, 1);
      this.rest = this.rest.subarray(next < 0 ? 1 - SYNC.length : next);
    }
  }

  private readPreamble(): boolean {
    if (this.rest.length < PREAMBLE_BYTES) return false;
    const version = versionOf(this.rest);
    if (version === undefined) throw new UnreadableFile("it is not a daskscope recording");
    if (version > this.version)
      throw new UnreadableFile(
        `it has format version ${version}, and this daskscope reads up to ${FLIGHT_VERSION}. Update daskscope`,
      );
    this.rest = this.rest.subarray(PREAMBLE_BYTES);
    this.begun = true;
    return true;
  }

  /** Tells whether the block passed its checksum. If not, the next one may start inside it. */
  private readBlock(length: number): boolean {
    const block = this.rest.subarray(0, length);
    if (!isIntact(block)) return false;
    this.rest = this.rest.subarray(length);
    this.skipping = false;
    this.onBlock(block);
    return true;
  }
}
