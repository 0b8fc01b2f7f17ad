/** Copies a recording that is still being written. */
import { createReadStream } from "node:fs";
import { encode } from "./codec.ts";
import { BLOCK_HEAD_BYTES, bodyLength, PREAMBLE_BYTES, sealBlock } from "./format.ts";

/** Its whole blocks, and then a `saved` event, so that no reader takes the copy for a file that was cut short. */
export async function* snapshotOf(path: string): AsyncGenerator<Buffer> {
  let [rest, whole] = [Buffer.alloc(0), PREAMBLE_BYTES];
  for await (const chunk of createReadStream(path, { highWaterMark: 2 ** 20 })) {
    rest = Buffer.concat([rest, chunk as Buffer]);
    while (whole + BLOCK_HEAD_BYTES <= rest.length) {
      const length = bodyLength(rest.subarray(whole));
      // Damage is copied as it is, for the reader to report.
      const end = length === undefined ? whole + 1 : whole + BLOCK_HEAD_BYTES + length;
      if (end > rest.length) break;
      whole = end;
    }
    yield rest.subarray(0, whole);
    [rest, whole] = [rest.subarray(whole), 0];
  }
  yield sealBlock(encode([{ type: "saved", time: 0, node: 0 }]));
}
