/** Starts a scheduler and its workers, and says plainly why when they do not start. */
import type { ChildProcess } from "node:child_process";
import type { ClusterOptions } from "../protocol/session.ts";
import type { Probe } from "./probe.ts";
import { exitCodeOf } from "./processes.ts";
import { LaunchError } from "./python.ts";
import type { Run } from "./run.ts";
import type { Message, Messages } from "./wire.ts";

export const DEFAULT_CLUSTER = { workers: 2, threads: 2, memoryLimit: "auto" } as const;

export interface LaunchedCluster {
  address: string;
  dashboard: string;
  probe: Probe;
  process: ChildProcess;
}

function validate({ workers, threads, port }: ClusterOptions): void {
  const ranges = { workers: [workers, 0, 512], threads: [threads, 1, 1024], port: [port, 0, 65535] } as const;
  for (const [name, [value, least, most]] of Object.entries(ranges)) {
    if (value !== undefined && !(Number.isInteger(value) && value >= least && value <= most)) {
      throw new LaunchError(
        `The cluster's "${name}" must be a whole number from ${least} to ${most}, not ${JSON.stringify(value)}.`,
      );
    }
  }
}

function explain(
  { stage, text }: Messages["launch-failed"],
  options: ClusterOptions,
  python: string,
): LaunchError {
  const messages = {
    import: `Dask could not be imported in ${python} (${text}). Reinstall "distributed" there, or choose another Python.`,
    port: `Port ${options.port} is already in use. Stop what is using it, or leave out the cluster's "port" to get a free one.`,
    scheduler: `The scheduler did not start (${text}). Check your Dask configuration; the Debug Console has its log.`,
    worker: `A worker did not start (${text}). Check the cluster's options and your Dask configuration; the Debug Console has its log.`,
  };
  return new LaunchError(messages[stage], stage === "import" ? "distributed" : undefined);
}

export async function launchCluster(
  run: Run,
  given: ClusterOptions,
  onStart: (launcher: ChildProcess) => void,
  onProgress: (text: string) => void,
): Promise<LaunchedCluster> {
  validate(given);
  const options = { ...DEFAULT_CLUSTER, ...given };
  onProgress("Starting the scheduler");
  const launcher = await run.spawn(
    ["-m", "daskscope_probe.tools.launcher", JSON.stringify(options)],
    ["ignore", "pipe", "pipe"],
  );
  onStart(launcher);
  return new Promise((resolve, reject) => {
    run.collector.on("message", (probe: Probe, message: Message) => {
      if (message.type === "launch-progress")
        onProgress(`${message.workers} of ${options.workers} workers are up`);
      else if (message.type === "launch-failed")
        reject(explain(message, options, run.options.python.executable));
      else if (message.type === "launched") {
        run.scheduler = message.address;
        resolve({ address: message.address, dashboard: message.dashboard, probe, process: launcher });
      }
    });
    void exitCodeOf(launcher).then((code) =>
      reject(
        new LaunchError(
          `The cluster's process ended with code ${code} before it was ready. The Debug Console has its output.`,
        ),
      ),
    );
  });
}
