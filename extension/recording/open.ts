/** Reads any file that daskscope understands, and tells which it is by its content. */
import { basename } from "node:path";
import { setImmediate as yieldToEventLoop } from "node:timers/promises";
import type { Event, Header } from "../protocol/events.ts";
import { VERSION } from "../protocol/product.ts";
import { systemCause, UnreadableFile } from "./errors.ts";
import { type Bytes, type Reading, withBytes } from "./format/bytes.ts";
import { MAGIC } from "./format/format.ts";
import { Reader, type Sink } from "./format/reader.ts";
import { DumpClock } from "./import/dump/clock.ts";
import { Contents } from "./import/dump/contents.ts";
import { dumpEvents } from "./import/dump/events.ts";
import { walkMsgpack } from "./import/dump/msgpack.ts";
import { walkYaml } from "./import/dump/yaml.ts";
import { isWorthKeeping, Logs } from "./import/logs/events.ts";
import { type LogRecord, readRecords } from "./import/logs/records.ts";
import { decodeText, linesOf } from "./import/text.ts";

const BATCH_EVENTS = 20_000;
const NONE_OF_OURS = "it is not a daskscope recording, a Dask cluster dump or a Dask log";

type Kind = "recording" | "msgpack" | "yaml" | "text";

export function isRecording(head: Buffer): boolean {
  return head.length > 0 && head.subarray(0, MAGIC.length).equals(MAGIC.subarray(0, head.length));
}

function kindOf(head: Buffer): Kind {
  if (head.length === 0) throw new UnreadableFile("it is empty");
  if (isRecording(head)) return "recording";
  const start = head.toString("latin1", 0, 32);
  if (start.includes("DASKSCOPE"))
    throw new UnreadableFile(
      "it is a recording that was altered as if it were text. Copy it again, as a binary file",
    );
  if (/^([\x81-\x8f]|\xde..|\xdf....)(\xa9scheduler|\xa7workers|\xa8versions)/s.test(start)) return "msgpack";
  if (head[0] === 0x80 && (head[1] ?? 9) <= 5)
    throw new UnreadableFile("it is a pickle, and daskscope never unpickles a file");
  const text = decodeText(head.subarray(0, 4096));
  if (
    /^(\s*(#.*|%.*|---.*|```.*)?[\r\n])*(scheduler|workers|versions):[ \t]*[\r\n]|^\s*\{\s*"scheduler"\s*:/.test(
      text.slice(0, 400),
    )
  )
    return "yaml";
  // biome-ignore lint/suspicious/noControlCharactersInRegex: they are what marks a binary file
  if ((text.match(/[\x00-\x06\x0e-\x1a]/g)?.length ?? 0) > text.length / 20)
    throw new UnreadableFile(NONE_OF_OURS);
  return "text";
}

async function deliver(
  sink: Sink,
  header: Omit<Header, "producer">,
  events: Iterable<Event>,
  whole: boolean,
  reading: Reading,
): Promise<void> {
  sink.header({ ...header, producer: `daskscope ${VERSION}` });
  let [batch, time]: [Event[], number] = [[], 0];
  for (const event of events) {
    time = Math.max(time, event.time);
    if (batch.push(event) < BATCH_EVENTS) continue;
    sink.events(batch);
    batch = [];
    await yieldToEventLoop();
    reading.signal?.throwIfAborted();
  }
  sink.events(batch);
  if (!whole) sink.damaged();
  sink.events([{ type: "end", time, node: 0, exitCode: null }]);
}

async function readRecording({ chunks }: Bytes, sink: Sink): Promise<void> {
  const reader = new Reader(sink);
  for await (const chunk of chunks) reader.push(chunk);
  reader.finish();
}

async function readDump(
  path: string,
  kind: Kind,
  { chunks }: Bytes,
  sink: Sink,
  reading: Reading,
): Promise<void> {
  const contents = new Contents();
  const whole = await (kind === "msgpack"
    ? walkMsgpack(chunks, contents)
    : walkYaml(linesOf(chunks), contents));
  if (contents.scheduler.address === undefined && contents.tasks.length === 0) {
    throw new UnreadableFile(
      whole
        ? "it has no scheduler's state in it, so it is not a Dask cluster dump"
        : "it is cut short before the scheduler's state",
    );
  }
  // A dump that ends before its workers would otherwise show every task on a stale one.
  const cut =
    !whole ||
    (kind === "yaml" && contents.packages.distributed === undefined && contents.scheduler.type === undefined);
  const clock = new DumpClock(contents);
  await deliver(
    sink,
    { started: clock.started, title: basename(path), source: "dump" },
    dumpEvents(contents, clock, cut),
    !cut,
    reading,
  );
}

/** Reads one recording, one dump, or any number of logs together. */
export async function readFiles(paths: string[], sink: Sink, reading: Reading = {}): Promise<void> {
  const records: LogRecord[] = [];
  let isLog = false;
  for (const path of paths) {
    try {
      await withBytes(path, reading, async (bytes) => {
        const kind = kindOf(bytes.head);
        isLog = kind === "text";
        if (!isLog && paths.length > 1)
          throw new UnreadableFile("only logs can be read together, and it is not one");
        if (kind === "recording") return readRecording(bytes, sink);
        if (!isLog) return readDump(path, kind, bytes, sink, reading);
        const found = await readRecords(
          path,
          linesOf(bytes.chunks),
          (record) => isWorthKeeping(record) && records.push(record),
        );
        if (found === 0) throw new UnreadableFile(NONE_OF_OURS);
      });
    } catch (error) {
      const known = error instanceof UnreadableFile || (error as NodeJS.ErrnoException).syscall;
      throw known ? new UnreadableFile(`${path} cannot be read: ${systemCause(error)}.`) : error;
    }
  }
  if (!isLog) return;
  const logs = new Logs(records);
  await deliver(
    sink,
    { started: logs.started, title: paths.map((path) => basename(path)).join(", "), source: "log" },
    logs.events(),
    true,
    reading,
  );
}
