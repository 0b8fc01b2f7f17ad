/**
 * Steps through the strings and the numbers of a block. Unpacking them into arrays first, as
 * msgpackr would, takes longer than all the checks do.
 */
import { msgpack } from "./format.ts";

export class Cursor {
  private at = 0;

  constructor(private readonly bytes: Buffer) {}

  static startsWithArray([tag = 0]: Buffer): boolean {
    return tag >> 4 === 0x9 || tag === 0xdc || tag === 0xdd;
  }

  arrayLength(): number {
    const tag = this.unsigned(1);
    if (tag >> 4 === 0x9) return tag & 0xf;
    if (tag === 0xdc || tag === 0xdd) return this.unsigned(tag === 0xdc ? 2 : 4);
    throw new Error("A list is missing.");
  }

  strings(): string[] {
    const { bytes } = this;
    const strings = [];
    for (let count = this.arrayLength(); count > 0; count--) {
      const tag = this.unsigned(1);
      if (tag >> 5 !== 0x5 && (tag < 0xd9 || tag > 0xdb)) throw new Error("A string is missing.");
      const length = tag < 0xd9 ? tag & 0x1f : this.unsigned(1 << (tag - 0xd9));
      const start = this.take(length);
      strings.push(bytes.toString(undefined, start, start + length));
    }
    return strings;
  }

  number(): number {
    const tag = this.bytes[this.at++] ?? 0xc1;
    return tag < 0x80 ? tag : this.longerNumber(tag);
  }

  /** The value that ends the block. */
  rest(): unknown {
    return msgpack.unpack(this.bytes.subarray(this.at));
  }

  private longerNumber(tag: number): number {
    const { bytes } = this;
    if (tag === 0xcc) return bytes[this.take(1)] as number;
    if (tag === 0xcd) {
      const at = this.take(2);
      return ((bytes[at] as number) << 8) | (bytes[at + 1] as number);
    }
    if (tag === 0xce) return this.unsigned(4);
    if (tag >= 0xe0) return tag - 0x100;
    if (tag >= 0xd0 && tag <= 0xd2) {
      const size = 1 << (tag - 0xd0);
      return (this.unsigned(size) << (32 - 8 * size)) >> (32 - 8 * size);
    }
    const value = tag === 0xcb ? bytes.readDoubleBE(this.take(8)) : Number.NaN;
    if (!Number.isFinite(value)) throw new Error("A number is missing.");
    return value;
  }

  private unsigned(size: number): number {
    let value = 0;
    for (let at = this.take(size); at < this.at; at++) value = value * 256 + (this.bytes[at] as number);
    return value;
  }

  private take(size: number): number {
    this.at += size;
    if (this.at > this.bytes.length) throw new Error("The block is cut short.");
    return this.at - size;
  }
}
