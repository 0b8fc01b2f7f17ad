/** Which packages differ between a scheduler, its workers and its clients, and which errors that can explain. */
import { getOrAdd } from "../../common/maps.ts";
import type { Frame } from "../../protocol/events.ts";
import type { Raised } from "../../protocol/facts.ts";

export type Packages = Record<string, string>;

export interface Peer {
  role: "scheduler" | "worker" | "client";
  /** A worker's address or a client's id. */
  peer: string;
  packages: Packages;
  time: number;
}

export interface Difference {
  name: string;
  /** The peers that have each version, the scheduler's first. A missing package has the version "". */
  versions: Map<string, Peer[]>;
}

/** A scheduler runs no task, and needs these only for the graphs that use them. */
const FOR_TASKS = new Set(["numpy", "pandas"]);
/** These define what Dask's processes send each other. */
const PROTOCOL = new Set(["dask", "distributed", "python"]);
/** These write and read it. A difference is usually harmless, and only an error in unpickling is put down to it. */
const ENCODING = new Set(["cloudpickle", "msgpack", "lz4"]);
/** What code raises when another's names or signatures are not those that it expects. */
const INTERFACE_ERRORS = new Set([
  "ImportError",
  "ModuleNotFoundError",
  "AttributeError",
  "TypeError",
  "KeyError",
]);

/** Releases of Python that differ only in their third number run each other's code. */
function significant(name: string, version: string): string {
  return name === "python" ? version.split(".").slice(0, 2).join(".") : version;
}

/** Those that are most likely to do harm come first. */
export function differencesAmong(peers: Peer[]): Difference[] {
  const byName = new Map<string, Map<string, Peer[]>>();
  for (const peer of peers) {
    for (const [name, version] of Object.entries(peer.packages)) {
      if (peer.role === "scheduler" && version === "" && FOR_TASKS.has(name)) continue;
      const versions = getOrAdd(byName, name, () => new Map<string, Peer[]>());
      getOrAdd(versions, significant(name, version), () => []).push(peer);
    }
  }
  return [...byName]
    .flatMap(([name, versions]) => (versions.size > 1 ? [{ name, versions }] : []))
    .sort(
      (a, b) => Number(PROTOCOL.has(b.name)) - Number(PROTOCOL.has(a.name)) || (a.name < b.name ? -1 : 1),
    );
}

/** Whether `peer` has another Dask or Python than the scheduler. */
export function speaksDifferently(peer: Peer, scheduler: Peer): boolean {
  return differencesAmong([scheduler, peer]).some(({ name }) => PROTOCOL.has(name));
}

export interface Symptom {
  /** What the process was doing: unpickling, handling one of Dask's messages, or running a task. */
  during: "unpickling" | "handling" | "task";
  error: Raised;
  frames: Frame[];
}

/** The packages among `differing` that can explain an error. */
export function suspectsOf({ during, error, frames }: Symptom, differing: string[]): string[] {
  const [innermost] = frames;
  const module = /No module named '(\w+)/.exec(error.message)?.[1];
  if (module !== undefined) return differing.filter((name) => name === module);
  const isNamed = (name: string) =>
    new RegExp(`['"/\\\\]${name.replace(/\W/g, "")}['"./\\\\]`).test(error.message);
  const raisedIn = (name: string) =>
    innermost?.file.split(/[\\/]/).slice(0, -1).includes(name) && !innermost.user;
  const ofInterface = INTERFACE_ERRORS.has(error.type);
  // A function that was pickled by another Python has bytecode that this one misreads.
  const ofBytecode = error.type === "SystemError" || /\bcode(\(\)| expected)/.test(error.message);
  return differing.filter((name) => {
    if (name === "python")
      return ofBytecode || (during === "unpickling" && !innermost?.user && error.type !== "AttributeError");
    if (during === "task")
      return (
        isNamed(name) && /^(Import|Attribute)Error$/.test(error.type) && !/object has no/.test(error.message)
      );
    if (isNamed(name)) return true;
    if (innermost?.user) return false;
    if (during === "handling") return PROTOCOL.has(name) && ofInterface;
    return raisedIn(name) === true || (ENCODING.has(name) && error.message.includes(name));
  });
}
