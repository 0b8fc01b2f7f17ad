/** What tells one fault from another, whichever run it happened in. */
import type { FindingData } from "../analysis/engine/ledger.ts";
import { usersFrame } from "../analysis/facts/names.ts";
import { steady } from "../common/patterns.ts";
import { prefixOf } from "../protocol/keys.ts";

/** The fields of a check's facts that say what kind of fault it is, at whatever depth they are. */
const KINDS = new Set([
  ...["kind", "how", "by", "plan", "signal", "role", "op", "method", "type", "differs", "statement"],
  ...["state", "from", "to", "onScheduler", "onWorker", "resource", "prefix"],
]);
/** A plugin's name and a package's. Other names, such as a worker's, can differ from run to run. */
const NAMES = new Set([".name", ".packages.name"]);
/** The lists that count. Others have the tasks and workers that the fault happened to reach. */
const LISTS = new Set(["causes", "packages"]);
/** The field that has an entry for each resource, by its name. */
const RESOURCES = "needed";

/** An error's first line. Where a line of the user's tells errors apart, quoted values are only the data that met it. */
function messageOf(message: string, hasLine: boolean): string {
  const [first = ""] = message.trim().split("\n");
  return steady(hasLine ? first.replace(/(?<!\w)(["']).*?\1/g, "''") : first);
}

function traitsOf(facts: unknown, path: string, hasLine: boolean): string[] {
  if (typeof facts !== "object" || facts === null || Array.isArray(facts)) return [];
  return Object.entries(facts).flatMap(([field, value]) => {
    const at = `${path}.${field}`;
    if (field === RESOURCES) return Object.keys(value ?? {}).map((name) => `${at}=${name}`);
    if (LISTS.has(field) && Array.isArray(value)) return value.flatMap((item) => traitsOf(item, at, hasLine));
    if (typeof value !== "string") return traitsOf(value, at, hasLine);
    if (field === "message") return `${at}=${messageOf(value, hasLine)}`;
    return KINDS.has(field) || NAMES.has(at) ? `${at}=${steady(value)}` : [];
  });
}

/** FNV-1a, in 64 bits. */
function digest(text: string): string {
  let hash = 0xcbf29ce484222325n;
  for (const char of text)
    hash = BigInt.asUintN(64, (hash ^ BigInt(char.codePointAt(0) ?? 0)) * 0x100000001b3n);
  return hash.toString(16).padStart(16, "0");
}

/**
 * It is made of the check, the kind of fault, the names of the user's file and function, and the text of
 * the line that raised or else the task's prefix. Line numbers are left out, so it outlasts other edits.
 */
export function fingerprintOf({ check, keys: [key], source, stack, facts, logLines }: FindingData): string {
  const frame = usersFrame(stack);
  const line = frame?.source[frame.line - frame.firstLine]?.trim() ?? "";
  const traits = traitsOf(facts, "", line !== "").sort();
  // An error is raised at one line, but a sample may catch a function at any of its lines.
  const raisedAt = traits.some((trait) => trait.includes(".message=")) ? line : "";
  // The line says more than the prefix, which depends on how the graph was fused.
  const what = raisedAt || steady(key === undefined ? "" : prefixOf(key));
  // A log is named for its job or its pod, which differ from run to run.
  const file = (logLines ? frame : source)?.file.split(/[\\/]/).at(-1) ?? "";
  return digest(JSON.stringify([check, what, steady(file), frame?.name, traits]));
}
