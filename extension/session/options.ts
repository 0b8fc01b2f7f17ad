/** Turns what the user asked for, in a launch configuration or on the command line, into the options of a run. */
import { existsSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, dirname, join, resolve } from "node:path";
import { type Configuration, configuration } from "../protocol/schema/configuration.ts";
import { SETTINGS } from "../protocol/schema/settings.ts";
import { Invalid, isRecord, parse } from "../protocol/schema/validate.ts";
import { privatePythons, probeFolder } from "./installation.ts";
import { choosePython, LaunchError } from "./python.ts";
import type { RunOptions } from "./run.ts";

export type AttachTarget = Pick<Configuration, "address" | "schedulerFile">;

/** How errors name the options, for each way of starting a run. */
const WORDING = {
  configuration: { out: '"out"', correctScript: ' Correct "program".' },
  "command line": { out: "--out", correctScript: "" },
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

export async function resolveRunOptions(
  config: Configuration,
  from: keyof typeof WORDING = "configuration",
): Promise<Omit<RunOptions, "debug" | "warn" | "sink">> {
  requireOneTarget(config);
  const { program, module, address, schedulerFile } = config;
  const cwd = resolve(config.cwd ?? (program ? dirname(program) : "."));
  if (!statSync(cwd, { throwIfNoEntry: false })?.isDirectory())
    throw new LaunchError(`There is no folder ${cwd} to run in. Correct "cwd" or "program".`);
  const script = program && resolve(config.cwd ?? ".", program);
  if (script && !existsSync(script))
    throw new LaunchError(
      `There is no script ${from === "command line" ? program : script}.${WORDING[from].correctScript}`,
    );
  const title = basename(program ?? module ?? address ?? schedulerFile ?? "cluster");
  const out = config.out
    ? resolve(cwd, config.out)
    : join(config.recordingsFolder ?? tmpdir(), recordingName(title));
  if (out === script) throw new LaunchError(`${WORDING[from].out} names the script itself.`);
  if (schedulerFile && out === resolve(cwd, schedulerFile))
    throw new LaunchError(`${WORDING[from].out} names the scheduler file itself.`);
  const variables = Object.entries({ ...process.env, ...config.env });
  const env = Object.fromEntries(variables.filter(([, value]) => value !== null)) as NodeJS.ProcessEnv;
  const fallbacks = [...(config.fallbackPythons ?? []), ...privatePythons()];
  return {
    python: await choosePython(config.python, fallbacks, cwd, env),
    probeFolder: probeFolder(),
    cwd,
    env,
    out,
    title,
    source: config.request === "attach" ? "attach" : "launch",
    locals: config.recordLocals ?? SETTINGS.recordLocals.default,
    capMegabytes: config.maxRecordingSize ?? SETTINGS.maxRecordingSize.default,
  };
}
