/** The files of version 2 among those that are read whole, from folders or archives. */
import { existsSync } from "node:fs";
import { basename, dirname, resolve } from "node:path";
import { setImmediate as yieldToEventLoop } from "node:timers/promises";
import { UnreadableFile } from "../errors.ts";
import type { Chunks } from "../import/files/bytes.ts";
import type { FoundFile } from "../import/files/walk.ts";
import { notices, type Source } from "../import/source.ts";
import { parseBlackBox } from "../probes/blackbox.ts";
import { FlightFile, isHeaded } from "./file.ts";
import { isStillWritten } from "./folder.ts";
import { Merger } from "./merge.ts";
import { chooseRun, type FlightRun, openFilesOf, runsOf } from "./runs.ts";

/** What a process keeps beside its file. */
const COMPANION = /\.daskscope\.(box|crash|trimmed)$/;
const RUNS_NAMED = 5;

export function withCompanions(paths: string[]): string[] {
  return paths.flatMap((path) => [path, ...[`${path}.box`, `${path}.crash`].filter(existsSync)]);
}

async function bytesOf(chunks: Chunks): Promise<Buffer> {
  const all: Buffer[] = [];
  for await (const chunk of chunks) all.push(chunk);
  return Buffer.concat(all);
}

/** What is said of the runs in a folder that a report is not about. */
function otherRuns(runs: FlightRun[], chosen: FlightRun): string[] {
  const others = runs.filter((run) => run !== chosen).reverse();
  if (others.length === 0) return [];
  const named = others.slice(0, RUNS_NAMED).map(({ files }) => files[0]?.name);
  const which = others.length === 1 ? "1 other run" : `${others.length} other runs`;
  return [`The folder also has ${which}. To read one, name one of its files: ${named.join(", ")}.`];
}

export class Flights {
  private readonly files: FlightFile[] = [];
  private readonly onDisk = new Set<FlightFile>();
  private readonly companions = new Map<string, Buffer>();

  /** Takes the file if it is one that lies beside a process's own, and tells whether it did. */
  async addCompanion({ name, chunks }: FoundFile): Promise<boolean> {
    const [, kind] = COMPANION.exec(name) ?? [];
    if (kind === undefined) return false;
    if (kind !== "trimmed") this.companions.set(name, await bytesOf(chunks));
    return true;
  }

  async add({ name, chunks, isPacked }: FoundFile): Promise<void> {
    const file = new FlightFile(name);
    for await (const chunk of chunks) file.blocks.push(chunk);
    if (!file.header) throw new UnreadableFile("it is a recording whose start is missing or damaged");
    file.box = () => {
      const box = this.companions.get(`${name}.box`);
      return box && parseBlackBox(box, this.companions.get(`${name}.crash`));
    };
    this.files.push(file);
    if (!isPacked && name !== "standard input") this.onDisk.add(file);
  }

  /** The run that has the file `wanted`, or else the latest. */
  async source(
    wanted: string | undefined,
    onProgress?: (share: number) => void,
  ): Promise<Source | undefined> {
    const runs = runsOf(this.files.filter(isHeaded));
    const run = chooseRun(runs, wanted);
    if (!run) return undefined;
    const open = openFilesOf(run).filter((file) => this.onDisk.has(file));
    const isFinal = !(await isStillWritten(open.map(({ name }) => name)));
    const { name, header } = run.files[0] as FlightFile;
    const place = header?.source === "launch" ? dirname(name) : name;
    const unread = run.files.map((file) =>
      [...file.unread].map(([index, all]) => [index, [...all]] as const),
    );
    return {
      name: `the recording ${place}`,
      time: run.started,
      async deliver(sink, signal) {
        // A source may be delivered twice, and merging uses the records up.
        for (const [at, file] of run.files.entries())
          for (const [index, records] of unread[at] ?? []) file.unread.set(index, [...records]);
        for (const share of new Merger(run, basename(resolve(place)), sink).advance(run.files, isFinal)) {
          onProgress?.(share);
          await yieldToEventLoop();
          signal?.throwIfAborted();
        }
        if (wanted === undefined) sink.events(notices("runs", otherRuns(runs, run), false));
      },
    };
  }
}
