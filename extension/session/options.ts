/** Turns what the user asked for, in a launch configuration or on the command line, into the options of a run. */
import { existsSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, dirname, join, resolve } from "node:path";
import { type Configuration, configuration } from "../protocol/schema/configuration.ts";
import { SETTINGS } from "../protocol/schema/settings.ts";
import { Invalid, isRecord, parse } from "../protocol/schema/validate.ts";
import { RERUN_MODULE } from "../protocol/session.ts";
import { privatePythons, probeFolder } from "./installation.ts";
import { checkOutput, RECORDING } from "./outputs.ts";
import { choosePython, LaunchError } from "./python.ts";
import type { RunOptions } from "./run.ts";

export type AttachTarget = Pick<Configuration, "address" | "schedulerFile">;

/** How errors name the options, for each way of starting a run. */
const WORDING = {
  configuration: { option: '"out"', forceOption: '"force": true', correctScript: ' Correct "program".' },
  "command line": { option: "--out", forceOption: "--force", correctScript: "" },
};

/** Checks a launch or attach configuration. An attribute that is null counts as left out. */
export function parseConfiguration(given: unknown): Configuration {
  const present = isRecord(given)
    ? Object.fromEntries(Object.entries(given).filter(([, value]) => value !== null))
    : given;
  try {
    return parse(configuration, present);
  } catch (error) {
    throw error instanceof Invalid ? new LaunchError(`In the configuration, ${error.message}.`) : error;
  }
}

/** Decides whether what the user typed is a scheduler's address or the path of its scheduler file. */
export function attachTarget(text: string, cwd: string): AttachTarget {
  if (text.includes("://")) return { address: text };
  if (existsSync(resolve(cwd, text)) && statSync(resolve(cwd, text)).isFile()) return { schedulerFile: text };
  if (/:\d+\/?$/.test(text)) return { address: text };
  // It is neither, so choose the error that is likelier to help.
  return /\.json$|[\\/]/.test(text) ? { schedulerFile: text } : { address: text };
}

export function titleOf({ program, module, address, schedulerFile }: Configuration): string {
  return module === RERUN_MODULE
    ? "task"
    : basename(program ?? module ?? address ?? schedulerFile ?? "cluster");
}

function recordingName(title: string): string {
  const stamp = new Date().toISOString().replace(/[-:Z]/g, "").replace(/[T.]/g, "-");
  return `${title.replace(/\.py$/, "").replace(/[^\p{L}\d_-]+/gu, "-")}-${stamp}.daskscope`;
}

function requireOneTarget({
  request,
  program,
  module,
  cluster,
  address,
  schedulerFile,
}: Configuration): void {
  if (request === "attach" && !address && !schedulerFile)
    throw new LaunchError('To attach, give the scheduler\'s "address" or its "schedulerFile".');
  if (request !== "attach" && !program && !module && !cluster)
    throw new LaunchError('Say what to launch: a "program", a "module", a "cluster" or a "recording".');
  if (program && module) throw new LaunchError('Give a "program" or a "module", not both.');
}

/** The files that a run may read, as far as its configuration shows. */
function inputsOf(
  { module, schedulerFile, args = [] }: Configuration,
  script: string | undefined,
  cwd: string,
) {
  const named = [
    ["the script", script],
    ["the module", module && `${module.replaceAll(".", "/")}.py`],
    ["the scheduler file", schedulerFile],
    ...args.map((arg) => ["one of the script's arguments", String(arg).replace(/^--?[\w-]+=/, "")]),
  ];
  return named
    .flatMap(([name, path]) => (path ? { name, path: resolve(cwd, path) } : []))
    .filter(({ path }) => existsSync(path) && statSync(path).isFile());
}

export async function resolveRunOptions(
  config: Configuration,
  from: keyof typeof WORDING = "configuration",
): Promise<Omit<RunOptions, "debug" | "warn" | "sink">> {
  requireOneTarget(config);
  const { program, force } = config;
  const cwd = resolve(config.cwd ?? (program ? dirname(program) : "."));
  if (!statSync(cwd, { throwIfNoEntry: false })?.isDirectory())
    throw new LaunchError(`There is no folder ${cwd} to run in. Correct "cwd" or "program".`);
  const script = program && resolve(config.cwd ?? ".", program);
  if (script && !existsSync(script))
    throw new LaunchError(
      `There is no script ${from === "command line" ? program : script}.${WORDING[from].correctScript}`,
    );
  const title = titleOf(config);
  const out = config.out
    ? resolve(cwd, config.out)
    : join(config.recordingsFolder ?? tmpdir(), recordingName(title));
  checkOutput({ path: out, kind: RECORDING, inputs: inputsOf(config, script, cwd), force, ...WORDING[from] });
  const variables = Object.entries({ ...process.env, ...config.env });
  const env = Object.fromEntries(variables.filter(([, value]) => value !== null)) as NodeJS.ProcessEnv;
  const fallbacks = [...(config.fallbackPythons ?? []), ...privatePythons()];
  return {
    python: await choosePython(config.python, fallbacks, cwd, env),
    probeFolder: probeFolder(),
    cwd,
    env,
    out,
    force,
    title,
    source: config.request === "attach" ? "attach" : "launch",
    locals: config.recordLocals ?? SETTINGS.recordLocals.default,
    capMegabytes: config.maxRecordingSize ?? SETTINGS.maxRecordingSize.default,
  };
}
