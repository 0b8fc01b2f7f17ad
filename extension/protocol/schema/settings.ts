/** The `daskscope.*` settings. `npm run generate` writes them into package.json and docs/settings.md. */
import * as z from "zod/mini";
import { DEFAULT_CHECK_SETTINGS, SEVERITIES } from "../findings.ts";
import { Invalid, parse } from "./validate.ts";

/** Text, for which people also write a bare number or boolean in JSON. */
export const looseText = z.pipe(
  z.transform((value) => (typeof value === "number" || typeof value === "boolean" ? String(value) : value)),
  z.string(),
);
export const workerCount = z.int().check(z.gte(0), z.lte(512));
export const threadCount = z.int().check(z.gte(1), z.lte(1024));
/** By the id of the check. */
export const levels = z.record(z.string(), z.enum([...SEVERITIES, "off"]));

interface Setting<Schema extends z.core.$ZodType> {
  schema: Schema;
  default: z.output<Schema>;
  description: string;
  /** Whether each folder of a workspace can have its own. */
  perFolder?: boolean;
  /** Where the docs say more. */
  page?: string;
}

const setting = <Schema extends z.core.$ZodType>(definition: Setting<Schema>) => definition;

export const SETTINGS = {
  python: setting({
    schema: z.string(),
    default: "",
    perFolder: true,
    description:
      "The Python that runs Dask: an interpreter or an environment's folder. When empty: the Python extension's choice, the workspace's environment, then PATH.",
  }),
  "cluster.workers": setting({
    schema: workerCount,
    default: 2,
    description: "How many workers a launched cluster has.",
  }),
  "cluster.threads": setting({
    schema: threadCount,
    default: 2,
    description: "How many threads each launched worker has.",
  }),
  "cluster.memoryLimit": setting({
    schema: looseText,
    default: "auto",
    description: "Each launched worker's memory limit, such as 2GB.",
  }),
  patience: setting({
    schema: z.number().check(z.gte(0.5)),
    default: DEFAULT_CHECK_SETTINGS.patience,
    description: "How many seconds a condition must last before it is a finding.",
  }),
  checks: setting({
    schema: levels,
    default: {},
    description:
      'Turns checks off, or gives them another severity, by id, such as { "steal-thrash": "off" }.',
    page: "checks.md",
  }),
  recordLocals: setting({
    schema: z.boolean(),
    default: true,
    description: "Keeps short reprs of local variables with the stack of each fault.",
    page: "recording-format.md#what-a-recording-contains",
  }),
  maxRecordingSize: setting({
    schema: z.number().check(z.gte(1)),
    default: 256,
    description:
      "The size cap of a recording, in megabytes. Near it, only tasks that get into trouble are kept.",
    page: "recording-format.md#the-size-cap",
  }),
  keepRecordings: setting({
    schema: z.int().check(z.gte(1)),
    default: 20,
    description: "How many unsaved recordings are kept. Older ones are deleted when a run starts.",
  }),
  restartPausedWorkers: setting({
    schema: z.boolean(),
    default: false,
    description:
      "Restarts a worker that stays paused with nothing to spill. Attached clusters are left alone.",
    page: "stuck-cluster.md",
  }),
  restartGrace: setting({
    schema: z.number().check(z.gte(0)),
    default: 30,
    description: "How many seconds running tasks get to finish before their worker is restarted.",
  }),
};

export type Settings = { [Name in keyof typeof SETTINGS]: (typeof SETTINGS)[Name]["default"] };

/** A setting's value. One that is invalid gives the default, with a sentence for the user. */
export function settingFrom<Name extends keyof Settings>(
  name: Name,
  given: unknown,
): { value: Settings[Name]; problem?: string } {
  const { schema, default: fallback } = SETTINGS[name];
  try {
    return { value: parse(schema, given ?? fallback) as Settings[Name] };
  } catch (error) {
    if (!(error instanceof Invalid)) throw error;
    const problem = `The setting daskscope.${name} is invalid: ${error.message}. Its default, ${JSON.stringify(fallback)}, is used.`;
    return { value: fallback as Settings[Name], problem };
  }
}
