/** Files each finding under the one that caused it. */
import { getOrAdd } from "../../common/maps.ts";
import type { Model } from "../../model/model.ts";
import { type Finding, SEVERITIES } from "../../protocol/findings.ts";
import type { Entry } from "./ledger.ts";

/** How far apart in time a cause and its consequence may be. */
const SLACK_SECONDS = 3;

function overlap(a: ReadonlySet<number>, b: ReadonlySet<number>): boolean {
  const [smaller, larger] = a.size < b.size ? [a, b] : [b, a];
  for (const key of smaller) if (larger.has(key)) return true;
  return false;
}

/** The id of each entry's cause, by the entry's id. `keys` has each entry's keys. */
export function linkCauses(
  model: Model,
  entries: Entry[],
  keys: Map<number, Set<number>>,
): Map<number, number> {
  const keysOf = ({ id }: Entry) => keys.get(id) ?? new Set<number>();
  const candidates = new Map<string, Entry[]>();
  for (const entry of entries)
    if (entry.severity !== "info") getOrAdd(candidates, entry.check.id, () => []).push(entry);

  const timely = (cause: Entry, { draft: { start, logLines } }: Entry) => {
    // A finding from logs spans all its repeats, which may be hours apart, so only its first counts.
    const end = logLines ? cause.draft.start : cause.end;
    return (
      cause.draft.start <= start + SLACK_SECONDS &&
      (end === null || model.elapsed(end, start) <= SLACK_SECONDS)
    );
  };

  const related = (cause: Entry, entry: Entry) => {
    const { workers = [], clients = [], stream, logLines } = entry.draft;
    // A line of a log that names no worker is still about one.
    const aboutEverything = !logLines && keysOf(entry).size === 0 && !workers.some(Boolean) && !stream;
    return (
      aboutEverything ||
      (stream !== undefined && cause.draft.stream === stream) ||
      workers.some((worker) => worker && cause.draft.workers?.includes(worker)) ||
      clients.some((client) => cause.draft.clients?.includes(client)) ||
      overlap(keysOf(entry), keysOf(cause))
    );
  };

  const links = new Map<number, number>();
  for (const entry of entries) {
    for (const check of entry.check.causes ?? []) {
      const cause = candidates.get(check)?.find((other) => timely(other, entry) && related(other, entry));
      if (!cause) continue;
      links.set(entry.id, cause.id);
      break;
    }
  }
  return links;
}

/**
 * Worst first, each followed by its consequences. A cause ranks as high as its worst consequence.
 * The finding whose id is `leader` ranks above all others.
 * The checks' `causes` form no cycle, so this goes no deeper than there are checks.
 */
export function inOrder<T extends Pick<Finding, "id" | "cause" | "severity" | "start">>(
  findings: T[],
  leader?: number,
): T[] {
  const byCause = new Map<number | null, T[]>();
  for (const finding of findings) getOrAdd(byCause, finding.cause, () => []).push(finding);
  const branchesUnder = (cause: number | null): { rank: number; start: number; findings: T[] }[] =>
    (byCause.get(cause) ?? [])
      .map((finding) => {
        const below = branchesUnder(finding.id);
        return {
          rank: Math.min(
            finding.id === leader ? -1 : SEVERITIES.indexOf(finding.severity),
            below[0]?.rank ?? SEVERITIES.length,
          ),
          start: finding.start,
          findings: [finding, ...below.flatMap((branch) => branch.findings)],
        };
      })
      .sort((a, b) => a.rank - b.rank || a.start - b.start);
  return branchesUnder(null).flatMap((branch) => branch.findings);
}
