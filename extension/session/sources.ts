/** The one place that joins files to the query layer. Each function fails with `UnreadableFile` on a bad file. */
import { open, stat } from "node:fs/promises";
import type { CheckSettings } from "../protocol/findings.ts";
import { type Analysis, type Feed, type OpenSource, openSource, readAll, type Sink } from "../query/index.ts";
import { systemCause, UnreadableFile } from "../recording/errors.ts";
import { MAGIC } from "../recording/format/format.ts";
import { Tail } from "../recording/format/tail.ts";
import { readFiles } from "../recording/open.ts";

/** Adds the file's name to a fault of the file. Any other error is a bug, and passes unchanged. */
async function naming<T>(path: string, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    const known = error instanceof UnreadableFile || (error as NodeJS.ErrnoException).syscall;
    throw known ? new UnreadableFile(`${path} cannot be read: ${systemCause(error)}.`) : error;
  }
}

function wholeFiles(paths: string[], sink: Sink): Feed {
  const closing = new AbortController();
  let reading: Promise<void> | undefined;
  return {
    async catchUp(onProgress) {
      const first = reading === undefined;
      reading ??= readFiles(paths, sink, { signal: closing.signal, onProgress });
      await reading;
      return first;
    },
    close: async () => closing.abort(),
  };
}

function growingFile(path: string, sink: Sink): Feed {
  const tail = new Tail(path, sink);
  return {
    catchUp: (onProgress) =>
      naming(path, async () => {
        if (!onProgress) return tail.catchUp();
        const { size } = await stat(path);
        return tail.catchUp(() => onProgress(Math.min(1, tail.position / size)));
      }),
    close: () => tail.close(),
  };
}

/** Reads one recording, one dump, or any number of logs, to the end. */
export function loadFiles(
  paths: string[],
  settings?: CheckSettings,
  onProgress?: (share: number) => void,
): Promise<Analysis> {
  return readAll(
    openSource((sink) => wholeFiles(paths, sink), settings),
    onProgress,
  );
}

/** A recording that a run is writing. Nothing is read until `catchUp`. */
export function followRecording(path: string, settings?: CheckSettings): OpenSource {
  return openSource((sink) => growingFile(path, sink), settings);
}

async function isUnpackedRecording(path: string): Promise<boolean> {
  const file = await open(path, "r");
  try {
    const { buffer } = await file.read(Buffer.alloc(MAGIC.length), 0, MAGIC.length, 0);
    return buffer.equals(MAGIC);
  } finally {
    await file.close();
  }
}

/** Files of any kind. A recording that is not compressed may still be growing, so it is followed. */
export function openFiles(paths: string[], settings?: CheckSettings): OpenSource {
  const [path = ""] = paths;
  return openSource((sink) => {
    const [whole, growing] = [wholeFiles(paths, sink), growingFile(path, sink)];
    let grows: Promise<boolean> | undefined;
    return {
      async catchUp(onProgress) {
        grows ??= naming(path, async () => paths.length === 1 && isUnpackedRecording(path));
        return ((await grows) ? growing : whole).catchUp(onProgress);
      },
      close: async () => void (await Promise.all([whole.close(), growing.close()])),
    };
  }, settings);
}
