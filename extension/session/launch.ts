/** Starts a scheduler and its workers, and says plainly why when they do not start. */
import type { ChildProcess } from "node:child_process";
import { SETTINGS } from "../protocol/schema/settings.ts";
import type { ClusterOptions } from "../protocol/session.ts";
import type { Message, Messages } from "../recording/probes/wire.ts";
import type { Probe } from "./probe.ts";
import { exitCodeOf } from "./processes.ts";
import { LaunchError } from "./python.ts";
import type { Run } from "./run.ts";

const DEFAULT_CLUSTER = {
  workers: SETTINGS["cluster.workers"].default,
  threads: SETTINGS["cluster.threads"].default,
  memoryLimit: SETTINGS["cluster.memoryLimit"].default,
};

export interface LaunchedCluster {
  address: string;
  dashboard: string;
  probe: Probe;
  process: ChildProcess;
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
