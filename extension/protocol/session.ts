/** Launch configurations, and what the editor and the debug adapter add to DAP. */
import type { ResultOf } from "./schema/commands.ts";
import type { Configuration } from "./schema/configuration.ts";

export type { ClusterOptions, Configuration } from "./schema/configuration.ts";

/** A worker incarnation, by its numbers in the recording. */
export interface WorkerRef {
  scheduler: number;
  worker: number;
  node: number;
}

export type RestartResult = ResultOf<"restart_worker">;

/** A scheduler or a worker that was to validate its state, and did not. */
export interface Unvalidated {
  node: string;
  reason: "no-answer" | "disconnected" | "starting-or-closing" | "no-probe" | "failed";
  error?: string;
}

export interface Validation {
  /** How many nodes ran `validate_state`. */
  nodes: number;
  /** The nodes on which it fails. */
  invalid: string[];
  unvalidated: Unvalidated[];
}

/** When each script was last started from this workspace, in seconds since the epoch, by its run's title. */
export type LatestRuns = Record<string, number>;

export type TaskSize = ResultOf<"measure_task">;

/** The `origin` of the source of a frame that is not the user's. */
export const LIBRARY_ORIGIN = "library";

/** The module that runs a fetched task. */
export const RERUN_MODULE = "daskscope_probe.tools.rerun";

export interface SourceText {
  path: string;
  text: string;
}

/** Custom requests, as arguments and answer. */
export interface SessionRequests {
  "dask/validate": [object, Validation];
  "dask/restartWorker": [WorkerRef, RestartResult];
  "dask/scale": [{ workers: number }, object];
  /** Runs a script against the launched cluster, in the same recording. */
  "dask/run": [{ program: string } & Pick<Configuration, "args" | "console">, object];
  "dask/stepTask": [{ key?: string; back?: boolean }, object];
  /** Continues, and stops no more at the lines where threads are stopped now. */
  "dask/letGo": [object, object];
  /** The Python cells of the open notebooks, each by the URI that its breakpoints have as their path. */
  "dask/cells": [{ cells: SourceText[] }, object];
  "dask/measureTask": [{ key: string }, TaskSize];
  /** Writes a task and its inputs into `folder`. The answer is the launch configuration that runs it. */
  "dask/fetchTask": [{ key: string; folder: string; cells?: SourceText[] }, Configuration];
  /** Moves a replay. */
  "dask/seek": [{ time: number; row?: number }, object];
  "dask/installDebugpy": [object, object];
  "dask/viewOpened": [object, object];
}

export interface SessionEvents {
  "dask/recording": { path: string; live: boolean };
  "dask/progress": { text: string };
  "dask/launched": { address: string; dashboard: string; environment: Record<string, string> };
  "dask/openView": object;
  "dask/stopped": { time: number; key: string };
  "dask/needsDebugpy": { python: string };
  "dask/problem": { text: string; remedy?: "python" | "distributed" };
}
