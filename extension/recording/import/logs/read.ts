/** Any number of logs, read one after another into a bounded amount of memory. Together they are one source. */
import { createHash } from "node:crypto";
import { NeedlessFile } from "../../errors.ts";
import { LIMITS } from "../../limits.ts";
import type { Chunks } from "../files/bytes.ts";
import { NONE_OF_OURS } from "../kinds.ts";
import { deliver, type Source } from "../source.ts";
import { linesOf } from "../text.ts";
import { eventsOf } from "./events.ts";
import { type Mark, Marks } from "./marks.ts";
import { readRecords } from "./records.ts";
import { LogFile } from "./stamps.ts";
import { Tally } from "./tally.ts";

export class Logs {
  /** By a hash of their content. */
  private readonly files = new Map<string, LogFile>();
  private readonly tally = new Tally();
  private readonly marks: Mark[] = [];
  private dropped = 0;
  private hasInfo = false;

  /** A file that fails adds nothing. */
  async add(name: string, chunks: Chunks): Promise<void> {
    const [file, tally, hash] = [new LogFile(name), new Tally(), createHash("sha1")];
    const marks = new Marks(LIMITS.logMarks - this.marks.length, LIMITS.logMarks / 4);
    async function* hashed() {
      for await (const chunk of chunks) {
        hash.update(chunk);
        yield chunk;
      }
    }
    const { isOurs, hasInfo } = await readRecords(file, linesOf(hashed()), (record) => {
      marks.add(record);
      tally.add(record);
    });
    if (!isOurs) throw new NeedlessFile(NONE_OF_OURS);
    // A folder often holds an archive of itself, and each death must count once.
    const content = hash.digest("base64");
    if (this.files.has(content)) throw new NeedlessFile("it is a copy of a log that was read");
    this.files.set(content, file);
    this.tally.merge(tally);
    for (const mark of marks.finish()) this.marks.push(mark);
    this.dropped += marks.dropped;
    this.hasInfo ||= hasInfo;
  }

  source(title: string): Source | undefined {
    const { marks, dropped, hasInfo } = this;
    const [files, groups] = [[...this.files.values()], [...this.tally.groups.values()]];
    if (!files[0]) return undefined;
    return {
      name: files.length > 1 ? `the ${files.length} logs` : `the log ${files[0].name}`,
      time: 0,
      deliver(sink, signal) {
        const { started, events } = eventsOf({ files, groups, marks, dropped, hasInfo });
        return deliver(sink, { started, title, source: "log" }, events, { signal });
      },
    };
  }
}
