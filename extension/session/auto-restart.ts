/** Restarts each worker that the checks find stuck paused on its memory, once. */
import type { Analysis } from "../analysis/engine/analysis.ts";
import { SETTINGS } from "../protocol/schema/settings.ts";
import { restartText } from "../text/story.ts";
import { restartWorker } from "./restart-worker.ts";
import type { Run } from "./run.ts";

export const DEFAULT_GRACE_SECONDS = SETTINGS.restartGrace.default;

export function restartPausedWorkers(
  analysis: Analysis,
  run: Run,
  grace: number | undefined,
  say: (text: string) => void,
): void {
  const restart = async (id: number) => {
    const finding = analysis.findings().find((known) => known.id === id);
    const worker =
      finding?.check === "worker-stuck-paused"
        ? analysis.model.roster.at(finding.workers[0] ?? "")
        : undefined;
    if (!worker?.ref || worker.pauseLine === 0) return;
    const result = await restartWorker(run.collector, worker.ref, grace ?? DEFAULT_GRACE_SECONDS, true);
    say(restartText(worker.label, result));
  };
  analysis.ledger.onNew.push(
    (id) => void restart(id).catch((error) => say(`A restart failed: ${error.message}`)),
  );
}
