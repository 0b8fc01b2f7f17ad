/** Reads a cluster dump. */
import { basename } from "node:path";
import { UnreadableFile } from "../../errors.ts";
import type { Chunks } from "../files/bytes.ts";
import { deliver, type Source } from "../source.ts";
import { linesOf } from "../text.ts";
import { DumpClock } from "./clock.ts";
import { Contents } from "./contents.ts";
import { dumpEvents } from "./events.ts";
import { gapsIn } from "./gaps.ts";
import { walkMsgpack } from "./msgpack.ts";
import { walkYaml } from "./yaml.ts";

export async function readDump(name: string, format: "msgpack" | "yaml", chunks: Chunks): Promise<Source> {
  const contents = new Contents();
  const whole = await (format === "msgpack"
    ? walkMsgpack(chunks, contents)
    : walkYaml(linesOf(chunks), contents));
  if (contents.scheduler.address === undefined && contents.tasks.length === 0) {
    throw new UnreadableFile(
      whole
        ? "it has no scheduler's state in it, so it is not a Dask cluster dump"
        : "it is cut short before the scheduler's state",
    );
  }
  const gaps = gapsIn(contents, format, whole);
  const clock = new DumpClock(contents);
  const header = {
    started: clock.started,
    title: basename(name),
    source: "dump",
    lacks: gaps.lacks,
  } as const;
  return {
    name: `the dump ${name}`,
    time: clock.started + clock.taken,
    deliver: (sink, signal) =>
      deliver(sink, header, dumpEvents(contents, clock, gaps), { signal, whole: !gaps.cutShort }),
  };
}
