/** What one run of a task was measured to cost. It needs no profile. */
import type { Analysis } from "../../analysis/engine/analysis.ts";
import { firstIndex } from "../../common/search.ts";
import type { Source } from "../../protocol/findings.ts";
import type { TaskRun } from "../lives.ts";
import { tracksOf } from "../runs.ts";

export interface RunCosts {
  /** In seconds. It is 0 if it was not measured. */
  cpu: number;
  waits: Record<"lock" | "gil" | "core", number>;
  lockName: string | undefined;
  /** The most that it made its process grow. */
  growth: { bytes: number; source: Source | null } | undefined;
}

export function runCosts({ model }: Analysis, key: string, { worker, start }: TaskRun): RunCosts | undefined {
  const id = model.keyId(key);
  for (const track of tracksOf(worker && model.roster.incarnation(worker.id))) {
    const run = firstIndex(track.start.length, (i) => track.start.get(i) > start) - 1;
    if (run < 0 || track.key.get(run) !== id || track.start.get(run) !== start) continue;
    const { cpu, lock, gil, core } = track.costs;
    const grew = track.growths.get(run);
    return {
      cpu: cpu.get(run),
      waits: { lock: lock.get(run), gil: gil.get(run), core: core.get(run) },
      lockName: track.locks.get(run),
      growth: grew && { bytes: grew.bytes, source: grew.file ? { file: grew.file, line: grew.line } : null },
    };
  }
  return undefined;
}
