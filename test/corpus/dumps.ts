/** Opens and repacks Dask's dumps and logs, so that the text in them can be scrubbed. */
import { gunzipSync, gzipSync } from "node:zlib";
import { Packr } from "msgpackr";

export type Format = "msgpack" | "yaml" | "log";

/** A dump's maps can have tuples as keys. */
const msgpack = new Packr({ useRecords: false, mapsAsObjects: false });

export function contentOf(format: Format, file: Buffer): unknown {
  const bytes = file.readUInt16BE() === 0x1f8b ? gunzipSync(file) : file;
  return format === "msgpack" ? msgpack.unpack(bytes) : bytes.toString();
}

export function fileOf(format: Format, content: unknown): Buffer {
  const bytes = format === "msgpack" ? msgpack.pack(content) : Buffer.from(content as string);
  return format === "log" ? bytes : gzipSync(bytes);
}
