/** Which findings concern one run of a notebook's cell. A cluster outlives its cells, and so do its faults. */
import type { Analysis } from "../analysis/engine/analysis.ts";
import type { FindingData } from "../analysis/engine/ledger.ts";
import type { Model } from "../model/model.ts";
import { DEFAULT_CHECK_SETTINGS } from "../protocol/findings.ts";

export interface CellRun {
  /** By the recording's clock. */
  start: number;
  /** Null while it runs. */
  end: number | null;
  /** Whether it is inside a call into Dask, or was when it raised. */
  inDask: boolean;
  /** The keys of the futures that this call has. An earlier cell may have submitted them. */
  awaited: string[];
  /** Whether that call raised, and was not interrupted. */
  failed: boolean;
}

/** What the cell asked for or waits for, and all that those tasks need. */
function neededBy(model: Model, { start, end, awaited }: CellRun): Set<number> {
  const needed = new Set(awaited.flatMap((key) => model.tasks.keys.find(key) ?? []));
  // Only a client's own row has a line. A scheduler also has rows for other people's clients.
  for (const { time, node, source, keys } of model.workload.requests)
    if (source && !node.servesTasks && time >= start && time <= (end ?? time))
      for (const key of keys) needed.add(key);
  for (const key of needed)
    for (const input of model.tasks.declarationAt(key).dependencies) needed.add(input);
  return needed;
}

function some(keys: Iterable<number>, test: (key: number) => boolean): boolean {
  for (const key of keys) if (test(key)) return true;
  return false;
}

/** In the order of `findings`, with the cause of each. */
export function findingsOfCell(analysis: Analysis, cell: CellRun): FindingData[] {
  const { model, ledger } = analysis;
  // A note is no fault, unless the cell failed of it or it tells why the cell still waits.
  const candidates = analysis
    .findings()
    .filter(({ severity, end }) => severity !== "info" || cell.failed || (end === null && cell.inDask));
  if (candidates.length === 0) return [];
  const needed = neededBy(model, cell);
  const fateOf = (key: number) => model.fates.of(key, model.now);
  const isRunning = (key: number) => model.roster.nodes.some(({ runs }) => runs.isRunning(key));

  const isOwn = (finding: FindingData): boolean => {
    const keys = ledger.keysOf(finding);
    if (keys.size === 0) return finding.start >= cell.start && (cell.inDask || needed.size > 0);
    const lasted = (finding.end ?? cell.start) >= cell.start;
    const counts = (key: number) => {
      if (fateOf(key) === "failed" && cell.failed) return true;
      return lasted && (finding.severity !== "info" || fateOf(key) !== "finished");
    };
    return some(keys, (key) => needed.has(key) && counts(key));
  };

  /** An earlier fault can keep the cell's tasks from starting: a worker is paused, or its threads are taken. */
  const isInTheWay = (finding: FindingData): boolean => {
    const keys = ledger.keysOf(finding);
    return finding.end === null && (keys.size === 0 || some(keys, isRunning));
  };
  const isHeldUp = () =>
    cell.inDask &&
    model.elapsed(Math.max(cell.start, model.fates.lastFinish)) >= DEFAULT_CHECK_SETTINGS.patience &&
    (needed.size === 0 || some(needed, (key) => fateOf(key) === "unfinished")) &&
    !some(needed, isRunning);

  const own = candidates.filter(isOwn);
  const ids = new Set<number | null>(
    (own.length === 0 && isHeldUp() ? candidates.filter(isInTheWay) : own).map(({ id }) => id),
  );
  // A cause comes before its consequences, so one pass from the end finds the causes of causes too.
  for (const { id, cause } of analysis.findings().toReversed()) if (ids.has(id)) ids.add(cause);
  return analysis.findings().filter(({ id }) => ids.has(id));
}
