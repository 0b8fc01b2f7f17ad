/** Launch configurations, and what the editor and the debug adapter add to DAP. */
import type { CheckSettings } from "./findings.ts";

export interface ClusterOptions {
  workers?: number;
  threads?: number;
  memoryLimit?: string | number;
  port?: number;
  resources?: Record<string, number>;
}

export interface Configuration {
  request?: string;
  noDebug?: boolean;
  program?: string;
  module?: string;
  args?: string[];
  cluster?: ClusterOptions;
  /** Where a bare `Client()` in the script connects, if it launches no cluster. */
  scheduler?: string;
  /** A recording to replay. */
  recording?: string;
  address?: string;
  schedulerFile?: string;
  python?: string;
  cwd?: string;
  env?: Record<string, string | null>;
  /** Where to write the recording. */
  out?: string;
  recordLocals?: boolean;
  /** Megabytes. */
  maxRecordingSize?: number;
  restartPausedWorkers?: boolean;
  restartGrace?: number;
  checks?: CheckSettings;
  /** The time at which a replay starts. */
  at?: number;
  /** Set by the editor: Pythons to try last, and where recordings and its own copy of debugpy go. */
  fallbackPythons?: string[];
  recordingsFolder?: string;
  debugpyFolder?: string;
}

/** A worker incarnation, by its numbers in the recording. */
export interface WorkerRef {
  scheduler: number;
  worker: number;
  node: number;
}

export interface RestartResult {
  outcome: "restarted" | "recovered" | "refused" | "failed";
  reason: string;
}

/** Custom requests, as arguments and answer. */
export interface SessionRequests {
  "dask/validate": [object, { nodes: number }];
  "dask/restartWorker": [WorkerRef, RestartResult];
  "dask/scale": [{ workers: number }, object];
  /** Runs a script against the launched cluster, in the same recording. */
  "dask/run": [{ program: string; args?: string[] }, object];
  "dask/stepTask": [{ key?: string; back?: boolean }, object];
  /** Moves a replay. */
  "dask/seek": [{ time: number; row?: number }, object];
  "dask/installDebugpy": [object, object];
}

export interface SessionEvents {
  "dask/recording": { path: string; live: boolean };
  "dask/progress": { text: string };
  "dask/launched": { address: string; dashboard: string; environment: Record<string, string> };
  "dask/stopped": { time: number; key: string };
  "dask/needsDebugpy": { python: string };
  "dask/problem": { text: string; remedy?: "python" | "distributed" };
}
