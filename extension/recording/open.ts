/** Reads any files that daskscope understands, and makes one source of them. */
import { basename, resolve } from "node:path";
import { Flights, withCompanions } from "./flight/flights.ts";
import { flightAt } from "./flight/folder.ts";
import { Reader, type Sink } from "./format/reader.ts";
import { readDump } from "./import/dump/read.ts";
import type { Chunks } from "./import/files/bytes.ts";
import { STANDARD_INPUT } from "./import/files/inputs.ts";
import { nameOf, type Reading, walkFiles } from "./import/files/walk.ts";
import { kindOf } from "./import/kinds.ts";
import { Skipped, setAside } from "./import/left-out.ts";
import { Logs } from "./import/logs/read.ts";
import { notices, type Source } from "./import/source.ts";

export type { Source };

const PATHS_IN_TITLE = 3;

export interface Opening extends Reading {
  /** The errors and warnings that a source gives by itself, in words. They decide between sources of several kinds. */
  alarmsIn?: (source: Source) => Promise<string[]>;
}

export function titleOf(paths: string[]): string {
  if (paths.length > PATHS_IN_TITLE) return `${paths.length.toLocaleString("en-US")} files`;
  return paths.map((path) => basename(resolve(nameOf(path)))).join(", ");
}

async function readRecording(chunks: Chunks | Buffer[], sink: Sink, signal?: AbortSignal): Promise<void> {
  const reader = new Reader(sink);
  for await (const chunk of chunks) {
    signal?.throwIfAborted();
    reader.push(chunk);
  }
  reader.finish();
}

/** Keeps a recording's bytes, since what else there is to choose from is not known yet. */
async function keepRecording(name: string, chunks: Chunks): Promise<Source> {
  const kept: Buffer[] = [];
  for await (const chunk of chunks) kept.push(chunk);
  let time = 0;
  await readRecording(kept.slice(0, 1), {
    header({ started }) {
      time = started;
    },
    events() {},
    damaged() {},
  });
  return {
    name: `the recording ${name}`,
    time,
    deliver: (sink, signal) => readRecording(kept, sink, signal),
  };
}

/** The first source that shows a fault, or else the first. Each of the others gets a sentence. */
async function choose(sources: [Source, ...Source[]], { alarmsIn }: Opening) {
  const alarms = new Map<Source, string[]>();
  if (alarmsIn && sources.length > 1)
    for (const source of sources) alarms.set(source, await alarmsIn(source));
  const chosen = sources.find((source) => alarms.get(source)?.length) ?? sources[0];
  const others = sources.filter((source) => source !== chosen);
  return { chosen, remarks: others.map((other) => setAside(other, chosen, alarms.get(other))) };
}

/**
 * Takes files, folders, globs and "-" for standard input. All logs are read together. Of recordings and
 * of dumps, the latest counts. What is left out is said in notices.
 */
export async function readFiles(paths: string[], sink: Sink, opening: Opening = {}): Promise<void> {
  const [skipped, logs, flights] = [new Skipped(), new Logs(), new Flights()];
  const latest = new Map<"recording" | "dump", { file: string; source: Source }>();
  let streamed = false;

  function offer(kind: "recording" | "dump", file: string, source: Source): void {
    const known = latest.get(kind);
    const isLater = !known || source.time > known.source.time;
    if (isLater) latest.set(kind, { file, source });
    if (known) skipped.add(isLater ? known.file : file, `only the latest ${kind} is read`);
  }

  const flight =
    paths.length === 1 && paths[0] !== STANDARD_INPUT ? await flightAt(paths[0] as string) : undefined;
  const inputs = flight?.wanted ? withCompanions(await flight.list()) : paths;

  // Reading a flight recording's files takes no time beside merging them.
  await walkFiles(inputs, flight ? { signal: opening.signal } : opening, {
    skip: (name, cause, isLoss) => skipped.add(name, cause, isLoss),
    async read(file) {
      if (await flights.addCompanion(file)) return;
      const { name, head, chunks, isOnly } = file;
      const kind = kindOf(head);
      if (kind === "text") await logs.add(name, chunks);
      else if (kind === "flight") await flights.add(file);
      else if (kind !== "recording") offer("dump", name, await readDump(name, kind, chunks));
      else if (!isOnly) offer(kind, name, await keepRecording(name, chunks));
      else {
        await readRecording(chunks, sink);
        streamed = true;
      }
    },
  });

  const remarks: string[] = [];
  if (!streamed) {
    const merged = await flights.source(flight?.wanted, flight && opening.onProgress);
    if (merged) offer("recording", merged.name, merged);
    const found = [latest.get("recording")?.source, latest.get("dump")?.source, logs.source(titleOf(paths))];
    const [first, ...rest] = found.filter((source) => source !== undefined);
    if (!first)
      throw skipped.refusal(paths.length > PATHS_IN_TITLE ? titleOf(paths) : paths.map(nameOf).join(", "));
    const choice = await choose([first, ...rest], opening);
    await choice.chosen.deliver(sink, opening.signal);
    remarks.push(...choice.remarks);
  }
  remarks.push(...skipped.sentences());
  if (remarks.length > 0) sink.events(notices("files", remarks, skipped.anyLoss));
}
