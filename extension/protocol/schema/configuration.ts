/** Launch and attach configurations. `npm run generate` writes their attributes into package.json. */
import * as z from "zod/mini";
import { levels, looseText, threadCount, workerCount } from "./settings.ts";

/** An optional attribute. The editor fills in `suggestion` when it completes the name. */
function attribute<Schema extends z.ZodMiniType>(schema: Schema, description: string, suggestion?: string) {
  const optional = z.optional(schema);
  z.globalRegistry.add(optional, suggestion ? { description, default: suggestion } : { description });
  return optional;
}

const text = z.string();
const amount = z.number().check(z.gte(0));

const cluster = z.object({
  workers: attribute(workerCount, "How many workers."),
  threads: attribute(threadCount, "Threads for each worker."),
  memoryLimit: attribute(
    z.union([text, z.number(), z.null()]),
    'Each worker\'s memory limit, such as "2GB".',
  ),
  port: attribute(z.int().check(z.gte(0), z.lte(65535)), "The scheduler's port. By default, a free one."),
  resources: attribute(z.record(text, z.number()), 'Each worker\'s abstract resources, such as {"GPU": 1}.'),
});

const COMMON = {
  python: attribute(
    text,
    "The Python to use. By default: the daskscope.python setting, the Python extension's choice, the workspace's environment, then PATH.",
  ),
  // biome-ignore lint/suspicious/noTemplateCurlyInString: a variable of the editor's
  cwd: attribute(text, "The working folder.", "${workspaceFolder}"),
  env: attribute(z.record(text, z.nullable(looseText)), "Environment variables to set. Null removes one."),
  out: attribute(text, "Where to write the recording. By default it goes into the extension's storage."),
  force: attribute(z.boolean(), 'Lets "out" replace a file that is not a recording.'),
  justMyCode: attribute(
    z.boolean(),
    "Whether steps pass over Dask and other libraries, which is the default. Breakpoints and faults stop there regardless.",
  ),
  recordLocals: attribute(z.boolean(), "Overrides daskscope.recordLocals."),
  maxRecordingSize: attribute(amount, "Overrides daskscope.maxRecordingSize."),
};

export const LAUNCH = {
  // biome-ignore lint/suspicious/noTemplateCurlyInString: a variable of the editor's
  program: attribute(text, "The script to run. Every cluster that it makes is watched.", "${file}"),
  module: attribute(text, "A module to run instead, as with python -m."),
  args: attribute(z.array(looseText), "The script's arguments."),
  console: attribute(
    z.enum(["internalConsole", "integratedTerminal", "externalTerminal"]),
    "Where the script runs. By default it prints to the Debug Console. In a terminal, it can read input too.",
  ),
  cluster: attribute(
    cluster,
    "Launches a scheduler and nannied workers on loopback. A bare Client() in the script connects to it.",
  ),
  scheduler: attribute(
    text,
    'Where a bare Client() connects when there is no "cluster". By default, the cluster from Dask: Launch Cluster.',
  ),
  recording: attribute(text, "A recording to replay. It needs no cluster and no Python."),
  at: attribute(z.number(), "The second at which a replay starts. By default, its first breakpoint hit."),
  restartPausedWorkers: attribute(z.boolean(), "Overrides daskscope.restartPausedWorkers."),
  restartGrace: attribute(amount, "Overrides daskscope.restartGrace."),
  ...COMMON,
};

export const ATTACH = {
  address: attribute(text, "The scheduler's address.", "tcp://127.0.0.1:8786"),
  schedulerFile: attribute(text, "A scheduler file that contains the address."),
  stopTasks: attribute(
    z.boolean(),
    "Lets source breakpoints, breakpoint() and task errors stop a task on its worker. The rest of the cluster runs on.",
  ),
  ...COMMON,
};

const SET_BY_EDITOR = {
  request: z.optional(text),
  noDebug: z.optional(z.boolean()),
  checks: z.optional(z.object({ patience: amount, levels })),
  /** Pythons to try last. */
  fallbackPythons: z.optional(z.array(text)),
  /** Where a recording goes when there is no `out`. */
  recordingsFolder: z.optional(text),
  /** Where the extension keeps its own copy of debugpy. */
  debugpyFolder: z.optional(text),
  /** The editor opens its debug view when it is sent `dask/openView`, and the first stop waits for that. */
  opensDebugView: z.optional(z.boolean()),
};

export const configuration = z.object({ ...LAUNCH, ...ATTACH, ...SET_BY_EDITOR });

export type Configuration = z.infer<typeof configuration>;
export type ClusterOptions = z.infer<typeof cluster>;
