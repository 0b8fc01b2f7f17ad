/** How events reach the queries. The caller hands in whatever does the IO, so this runs in a browser too. */
import { Analysis } from "../analysis/engine/analysis.ts";
import type { CheckSettings } from "../protocol/findings.ts";

/** What a feed delivers to. */
export type Sink = Pick<Analysis, "header" | "events" | "damaged">;

export interface Feed {
  /** Delivers all that has been written since the last call, and tells whether there was anything. */
  catchUp(onProgress?: (share: number) => void): Promise<boolean>;
  close(): Promise<void>;
}

/** A recording, a dump or a set of logs. Every query takes its `analysis`, which grows with each `catchUp`. */
export interface OpenSource extends Feed {
  readonly analysis: Analysis;
}

export function openSource(feedInto: (sink: Sink) => Feed, settings?: CheckSettings): OpenSource {
  const analysis = new Analysis(settings);
  const feed = feedInto(analysis);
  return { analysis, catchUp: (onProgress) => feed.catchUp(onProgress), close: () => feed.close() };
}

/** Reads all that a source has now, and closes it. */
export async function readAll(source: OpenSource, onProgress?: (share: number) => void): Promise<Analysis> {
  try {
    await source.catchUp(onProgress);
    return source.analysis;
  } finally {
    await source.close();
  }
}
