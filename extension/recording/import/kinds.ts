/** Tells what a file is by its content. */
import { REPORT_START } from "../../protocol/report.ts";
import { NeedlessFile, UnreadableFile } from "../errors.ts";
import { FLIGHT_VERSION, MAGIC, versionOf } from "../format/format.ts";
import { decodeText } from "./text.ts";

export const NONE_OF_OURS = "it is not a daskscope recording, a Dask cluster dump or a Dask log";

export type Kind = "recording" | "flight" | "msgpack" | "yaml" | "text";

const MSGPACK_DUMP = /^([\x81-\x8f]|\xde..|\xdf....)(\xa9scheduler|\xa7workers|\xa8versions)/s;
const YAML_DUMP =
  /^(\s*(#.*|%.*|---.*|```.*)?[\r\n])*(scheduler|workers|versions):[ \t]*[\r\n]|^\s*\{\s*"scheduler"\s*:/;

export function kindOf(head: Buffer): Kind {
  if (head.length === 0) throw new NeedlessFile("it is empty");
  if (versionOf(head) === FLIGHT_VERSION) return "flight";
  if (head.subarray(0, MAGIC.length).equals(MAGIC.subarray(0, head.length))) return "recording";
  const start = head.toString("latin1", 0, 32);
  if (/^.{0,3}DASKSCOPE[\r\n]/s.test(start))
    throw new UnreadableFile(
      "it is a recording that was altered as if it were text. Copy it again, as a binary file",
    );
  if (MSGPACK_DUMP.test(start)) return "msgpack";
  if (head[0] === 0x80 && (head[1] ?? 9) <= 5)
    throw new NeedlessFile("it is a pickle, and daskscope never unpickles a file");
  const text = decodeText(head.subarray(0, 4096));
  // A report quotes the logs that it may lie among.
  if (REPORT_START.test(text))
    throw new NeedlessFile("it is a report. Give the recording or the logs that it was made from");
  if (YAML_DUMP.test(text.slice(0, 400))) return "yaml";
  // A log that was truncated while it was being written, as logrotate does, begins with zeros.
  const written = text.replace(/^\0{16,}/, "");
  // biome-ignore lint/suspicious/noControlCharactersInRegex: they are what marks a binary file
  if ((written.match(/[\x00-\x06\x0e-\x1a]/g)?.length ?? 0) > written.length / 20)
    throw new NeedlessFile(NONE_OF_OURS);
  return "text";
}
