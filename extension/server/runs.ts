/** Decides which of the open documents put marks on the user's files. */
import type { LatestRuns } from "../protocol/session.ts";
import type { Document } from "./document.ts";

const startOf = ({ analysis }: Document) => analysis.model.header.started;

/** Oldest run first, without those whose scripts have been run again since, whether that run is open or not. */
export function currentRuns(documents: Map<string, Document>, latest: LatestRuns): [string, Document][] {
  const starts = new Map(Object.entries(latest));
  const recordings = [...documents.values()].filter(
    ({ analysis }) => analysis.model.header.source === "launch",
  );
  for (const each of recordings) starts.set(each.title, Math.max(starts.get(each.title) ?? 0, startOf(each)));
  const isReplaced = (document: Document) =>
    !["live", "paused", "dump", "log"].includes(document.health) &&
    startOf(document) < (starts.get(document.title) ?? 0);
  return [...documents]
    .filter(([, document]) => !isReplaced(document))
    .sort(([, a], [, b]) => startOf(a) - startOf(b));
}
