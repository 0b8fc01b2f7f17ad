/** Text as people save it: any common encoding and line ending, with or without colour codes. */
import { isUtf8 } from "node:buffer";
import { stripVTControlCharacters } from "node:util";
import { UnreadableFile } from "../errors.ts";
import { LIMITS } from "../limits.ts";

/** "utf-16le" or "utf-16be", by the byte-order mark or by where the zero bytes are. */
function wideEncoding(head: Buffer): string | undefined {
  if (head[0] === 0xff && head[1] === 0xfe) return "utf-16le";
  if (head[0] === 0xfe && head[1] === 0xff) return "utf-16be";
  const sample = [...head.subarray(0, 400)];
  const zeros = (side: number) => sample.filter((byte, at) => byte === 0 && at % 2 === side).length;
  if (zeros(1) > sample.length / 3 && zeros(0) < sample.length / 20) return "utf-16le";
  return zeros(0) > sample.length / 3 && zeros(1) < sample.length / 20 ? "utf-16be" : undefined;
}

function narrow(bytes: Buffer): string {
  let text = bytes.toString();
  // A stray byte leaves the rest valid UTF-8. A legacy encoding leaves hardly anything.
  const count = (pattern: RegExp) => text.match(pattern)?.length ?? 0;
  if (!isUtf8(bytes) && count(/\ufffd/g) > count(/[\u0080-\ufffc]/g))
    text = new TextDecoder("windows-1252").decode(bytes);
  return text.replace(/^\ufeff/, "");
}

export function decodeText(bytes: Buffer): string {
  const wide = wideEncoding(bytes);
  return wide ? new TextDecoder(wide).decode(bytes) : narrow(bytes);
}

/** Yields whole lines, many at a time. */
export async function* linesOf(chunks: AsyncIterable<Buffer>): AsyncGenerator<string[]> {
  let wide: TextDecoder | null | undefined;
  let pending: Buffer[] = [];
  let size = 0;
  const split = (bytes: Buffer) => {
    let text = narrow(bytes);
    if (text.includes("\x1b")) text = stripVTControlCharacters(text);
    // Zeros fill what logrotate truncated, or what a crash left unwritten.
    if (text.includes("\0")) text = text.replace(/\0+/g, "");
    return text.includes("\r") ? text.split(/\r*\n|\r/) : text.split("\n");
  };
  for await (const raw of chunks) {
    if (wide === undefined) wide = wideEncoding(raw) ? new TextDecoder(wideEncoding(raw)) : null;
    const chunk = wide ? Buffer.from(wide.decode(raw, { stream: true })) : raw;
    const end = (chunk.includes(10) ? chunk.lastIndexOf(10) : chunk.lastIndexOf(13, -2)) + 1;
    if (end > 0) {
      yield split(Buffer.concat([...pending, chunk.subarray(0, end)])).slice(0, -1);
      [pending, size] = [[], 0];
    }
    pending.push(chunk.subarray(end));
    size += chunk.length - end;
    if (size > LIMITS.itemBytes)
      throw new UnreadableFile(`it has a line of over ${LIMITS.itemBytes / 2 ** 20} MB`);
  }
  if (size > 0) yield split(Buffer.concat(pending));
}
