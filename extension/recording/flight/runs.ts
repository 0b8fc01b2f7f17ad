/** A folder can be used again and again. This tells its runs apart. */
import { Clocks } from "./clocks.ts";
import type { Headed } from "./file.ts";

export interface FlightRun {
  files: Headed[];
  /** In seconds since the epoch, by the scheduler's clock. */
  started: number;
}

function idsOf({ header: { run, job } }: Headed): string[] {
  return run ? [`run ${run}`] : job ? [`job ${job}`] : [];
}

/**
 * Oldest first. The processes of one `python -m daskscope run` are a run. Preloaded ones are part of the
 * run that they overlap in time, or whose batch job they share. What `record` wrote stands alone.
 */
export function runsOf(files: Headed[]): FlightRun[] {
  const clocks = new Clocks(files);
  const lives = files
    .map((file) => {
      const ahead = clocks.of(file);
      return { file, started: file.header.started - ahead, until: file.until - ahead };
    })
    .sort((a, b) => a.started - b.started || (a.file.name < b.file.name ? -1 : 1));
  const runs: (FlightRun & { until: number; ids: Set<string> })[] = [];
  for (const { file, started, until } of lives) {
    const ids = idsOf(file);
    const mayJoin = ({ files: [first] }: FlightRun) =>
      file.header.source === "launch" &&
      first?.header.source === "launch" &&
      !(file.header.run && first.header.run);
    let run =
      runs.find((each) => ids.some((id) => each.ids.has(id))) ??
      runs.findLast((each) => each.until >= started && mayJoin(each));
    if (!run) {
      run = { files: [], started, until, ids: new Set() };
      runs.push(run);
    }
    run.files.push(file);
    run.until = Math.max(run.until, until);
    for (const id of ids) run.ids.add(id);
  }
  return runs;
}

/** The run that has the file `wanted`, or else the latest. Workers that came after their scheduler had gone are not that. */
export function chooseRun(runs: FlightRun[], wanted?: string): FlightRun | undefined {
  const standsAlone = ({ hasScheduler, header }: Headed) =>
    hasScheduler || Boolean(header.run) || header.source !== "launch";
  return (
    runs.find(({ files }) => files.some(({ name }) => name === wanted)) ??
    runs.findLast(({ files }) => files.some(standsAlone)) ??
    runs.at(-1)
  );
}

/** The files that may still grow. A worker's no longer matters once the script and its scheduler have ended. */
export function openFilesOf({ files }: FlightRun): Headed[] {
  const open = files.filter(({ ending }) => ending !== "closed");
  const hasEnded = files.some(({ sawExit }) => sawExit) && !open.some(({ hasScheduler }) => hasScheduler);
  return hasEnded ? [] : open;
}
