/** The one place that joins files to the query layer. Each function fails with `UnreadableFile` on a bad file. */
import { statSync } from "node:fs";
import { open, stat } from "node:fs/promises";
import { Analysis } from "../analysis/engine/analysis.ts";
import type { CheckSettings } from "../protocol/findings.ts";
import { findings, type OpenSource, openSource, readAll, type Sink } from "../query/index.ts";
import { cannotRead } from "../recording/errors.ts";
import { type FlightPlace, FlightTail, flightAt, mayGrow } from "../recording/flight/folder.ts";
import { MAGIC } from "../recording/format/format.ts";
import { Tail } from "../recording/format/tail.ts";
import { readFiles, type Source } from "../recording/open.ts";
import { plainFinding } from "../text/findings.ts";
import { type FileFeed, IndexedSource } from "./index/source.ts";

async function naming<T>(path: string, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    throw cannotRead(path, error);
  }
}

function wholeFiles(paths: string[], sink: Sink, settings: CheckSettings | undefined): FileFeed {
  const closing = new AbortController();
  let reading: Promise<void> | undefined;

  async function alarmsIn(source: Source): Promise<string[]> {
    const analysis = new Analysis(settings);
    await source.deliver(analysis, closing.signal);
    const alarms = findings(analysis).items.filter(({ severity }) => severity !== "info");
    return alarms.map(plainFinding).map(({ check, message }) => `[${check}] ${message}`);
  }

  return {
    hasReadAll: async () => true,
    async catchUp(onProgress) {
      const first = reading === undefined;
      reading ??= readFiles(paths, sink, { signal: closing.signal, onProgress, alarmsIn });
      await reading;
      return first;
    },
    close: async () => closing.abort(),
  };
}

function growingFile(path: string, sink: Sink): FileFeed {
  const tail = new Tail(path, sink);
  return {
    catchUp: (onProgress) =>
      naming(path, async () => {
        if (!onProgress) return tail.catchUp();
        const { size } = await stat(path);
        return tail.catchUp(() => onProgress(Math.min(1, tail.position / size)));
      }),
    hasReadAll: () => tail.hasReadAll(),
    close: () => tail.close(),
  };
}

function both(first: Sink, second: Sink): Sink {
  return {
    header(header) {
      first.header(header);
      second.header(header);
    },
    events(events) {
      first.events(events);
      second.events(events);
    },
    damaged() {
      first.damaged();
      second.damaged();
    },
  };
}

/** Reads files, folders, globs or standard input to the end, unless they have an index. */
export function loadFiles(
  paths: string[],
  settings?: CheckSettings,
  onProgress?: (share: number) => void,
): Promise<Analysis> {
  const feedInto = async (sink: Sink) => wholeFiles(paths, sink, settings);
  return readAll(new IndexedSource(paths, settings, feedInto, { follows: false }), onProgress);
}

/** As `loadFiles`, with no index. `copy` gets all that the analysis does. */
export function readAfresh(
  paths: string[],
  settings?: CheckSettings,
  onProgress?: (share: number) => void,
  copy?: Sink,
): Promise<Analysis> {
  return readAll(
    openSource((sink) => wholeFiles(paths, copy ? both(copy, sink) : sink, settings), settings),
    onProgress,
  );
}

/** A recording that a run is writing. Nothing is read until `catchUp`. */
export function followRecording(path: string, settings?: CheckSettings): OpenSource {
  return openSource((sink) => growingFile(path, sink), settings);
}

async function isUnpackedRecording(path: string): Promise<boolean> {
  if (!statSync(path, { throwIfNoEntry: false })?.isFile()) return false;
  const file = await open(path, "r");
  try {
    const { buffer } = await file.read(Buffer.alloc(MAGIC.length), 0, MAGIC.length, 0);
    return buffer.equals(MAGIC);
  } finally {
    await file.close();
  }
}

function growingFlight(path: string, place: FlightPlace, sink: Sink): FileFeed {
  const tail = new FlightTail(place, sink);
  return {
    hasReadAll: async () => false,
    catchUp: (onProgress) => naming(path, () => tail.catchUp(onProgress)),
    close: () => tail.close(),
  };
}

async function feedFor(paths: string[], sink: Sink, settings: CheckSettings | undefined): Promise<FileFeed> {
  const [path = ""] = paths;
  if (paths.length !== 1) return wholeFiles(paths, sink, settings);
  const flight = await flightAt(path);
  // One that has ended is read with whatever logs and dumps lie beside it, as the command line reads it.
  if (flight)
    return (await mayGrow(flight)) ? growingFlight(path, flight, sink) : wholeFiles(paths, sink, settings);
  return (await isUnpackedRecording(path)) ? growingFile(path, sink) : wholeFiles(paths, sink, settings);
}

/** Files of any kind. A recording that is not compressed may still be growing, so it is followed. */
export function openFiles(paths: string[], settings?: CheckSettings): OpenSource {
  const feedInto = (sink: Sink) => naming(paths[0] ?? "", () => feedFor(paths, sink, settings));
  return new IndexedSource(paths, settings, feedInto, { follows: true });
}
