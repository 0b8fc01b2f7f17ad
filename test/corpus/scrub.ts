/** Takes the paths, names and addresses of the recording machine out of a recording's events. */
import { realpathSync } from "node:fs";
import { homedir, hostname, networkInterfaces, tmpdir, userInfo } from "node:os";
import { dirname } from "node:path";
import { output, ROOT } from "../../scripts/lib/steps.ts";

/** What stands in the corpus for each of the machine's folders. */
export const NEUTRAL_FOLDERS = {
  checkout: "/daskscope",
  environment: "/venv",
  python: "/python",
  job: "/job",
  temporary: "/tmp",
  home: "/home/user",
};
/** From a range that is reserved for documentation. */
export const NEUTRAL_ADDRESS = "192.0.2.1";

export interface Machine {
  folders: Record<keyof typeof NEUTRAL_FOLDERS, string>;
  user: string;
  host: string;
  addresses: string[];
}

/** This machine, as a script sees it that `python` runs in the folder `job`. */
export function thisMachine(python: string, job: string): Machine {
  const base = output(python, ["-c", "import sys; print(sys.base_prefix)"]);
  if (!base) throw new Error(`${python} did not say where it is installed.`);
  return {
    folders: {
      checkout: realpathSync(ROOT),
      environment: dirname(dirname(python)),
      python: base,
      job: realpathSync(job),
      temporary: tmpdir(),
      home: homedir(),
    },
    user: userInfo().username,
    host: hostname(),
    addresses: Object.values(networkInterfaces())
      .flatMap((each) => each ?? [])
      .flatMap(({ address, internal }) => (internal ? [] : address)),
  };
}

const literal = (text: string) => text.replace(/[^\w]/g, "\\$&");

function textScrubber({ folders, user, host, addresses }: Machine): (text: string) => string {
  const neutral = new Map([
    ...Object.entries(folders).map(([role, path]) => [path, NEUTRAL_FOLDERS[role as "job"]] as const),
    ...addresses.map((address) => [address, NEUTRAL_ADDRESS] as const),
    [host, "host"],
  ]);
  // One folder can lie inside another, so the longest is tried first.
  const names = [...neutral.keys()].sort((a, b) => b.length - a.length).map(literal);
  const whole = new RegExp(`(?<![\\w.])(${names.join("|")})(?!\\w)`, "g");
  // A user's name can be a common word, as "root" is, so it counts only in a path or before a host.
  const account = new RegExp(`(?<=[/~]|-of-)${literal(user)}\\b|\\b${literal(user)}(?=@)`, "g");
  return (text) => text.replace(whole, (found) => neutral.get(found) ?? found).replace(account, "user");
}

/** A copy of `value` with `change` applied to every string in it, property names included. */
export function mapStrings<T>(value: T, change: (text: string) => string): T {
  if (typeof value === "string") return change(value) as T;
  if (Array.isArray(value)) return value.map((item) => mapStrings(item, change)) as T;
  if (value instanceof Map) return new Map(mapStrings([...value], change)) as T;
  if (value === null || typeof value !== "object" || ArrayBuffer.isView(value)) return value;
  return Object.fromEntries(Object.entries(value).map((entry) => mapStrings(entry, change))) as T;
}

export function scrub<T>(value: T, machine: Machine): T {
  return mapStrings(value, textScrubber(machine));
}
