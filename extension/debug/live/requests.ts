/** The requests that daskscope adds to DAP, on a live cluster. */
import { execFile } from "node:child_process";
import { dirname } from "node:path";
import { promisify } from "node:util";
import type { Configuration } from "../../protocol/session.ts";
import { DEFAULT_GRACE_SECONDS } from "../../session/auto-restart.ts";
import { restartWorker } from "../../session/restart-worker.ts";
import type { Requests } from "../debuggee.ts";
import type { TaskStops } from "../remote/task-stops.ts";
import type { Context } from "./context.ts";
import type { SourceBreakpoints } from "./source-breakpoints.ts";
import type { Stops } from "./stops.ts";
import type { Target } from "./target.ts";
import { TaskFetcher } from "./task-fetcher.ts";
import type { Threads } from "./threads.ts";
import { validate } from "./validation.ts";

interface Parts {
  target: Target;
  threads: Threads;
  stops: Stops;
  sources: SourceBreakpoints;
  tasks: TaskStops | undefined;
}

export function liveRequests(context: Context, config: Configuration, parts: Parts): Requests {
  const { run, editor, problems } = context;
  const { target, threads, stops, sources, tasks } = parts;
  const folders = () => [...(tasks?.documents.files ?? [])].map((path) => dirname(path));
  const fetcher = new TaskFetcher(context, config, stops, folders);
  return {
    "dask/measureTask": ({ key }) => fetcher.measure(key),
    "dask/fetchTask": (args, cancelled) => fetcher.fetch(args, cancelled),
    "dask/validate": async () => {
      if (run.paused)
        throw new Error(
          "The debugger has paused the cluster, and a node validates only while it runs. Continue first.",
        );
      return validate(context);
    },
    "dask/restartWorker": async (worker) => {
      if (run.paused) throw new Error("The debugger has paused the cluster. Continue first.");
      return restartWorker(run.collector, worker, config.restartGrace ?? DEFAULT_GRACE_SECONDS, false);
    },
    "dask/scale": async ({ workers }) => {
      if (!target.cluster) throw new Error("Only a cluster that daskscope launched can be scaled from here.");
      await target.cluster.probe.call("scale", { workers });
      return {};
    },
    "dask/run": async (script) => {
      const { ended, release } = await target.runScript(script);
      ended.finally(release).then(
        (code) => editor.output(`${script.program} ended with exit code ${code}.\n`),
        (error) => problems.report(`${script.program} could not be followed to its end`, error),
      );
      return {};
    },
    "dask/stepTask": async ({ key }) => {
      if (config.request === "attach") throw new Error("An attached cluster is never paused.");
      const chosen = key ?? threads.stopped.findLast((stop) => stop.key)?.key;
      if (!chosen) throw new Error("This stop concerns no task. Select one in the inspector.");
      editor.continued();
      await stops.inTurn(() => stops.stepTo({ key: chosen }));
      return {};
    },
    "dask/letGo": async () => {
      await (tasks ? tasks.letGo() : stops.inTurn(() => stops.letGo((lines) => sources.mute(lines))));
      return {};
    },
    "dask/cells": async ({ cells }) => {
      if (tasks) tasks.documents.cells = cells;
      await tasks?.breakpoints.sendAll();
      return {};
    },
    "dask/installDebugpy": async () => {
      const { python, env } = run.options;
      if (!config.debugpyFolder)
        throw new Error(`Install it with: "${python.executable}" -m pip install debugpy`);
      const install = ["-m", "pip", "install", "--quiet", "--upgrade", "--target", config.debugpyFolder];
      await promisify(execFile)(python.executable, [...install, "debugpy"], { env });
      await Promise.all(run.collector.connected().map((probe) => sources.prepare(probe)));
      await stops.inTurn(() => stops.handOverAll());
      return {};
    },
  };
}
