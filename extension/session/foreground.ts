/**
 * Starts a script as the shell would have: in our process group, with our terminal and descriptors.
 * It is not ours to end, so it goes on if we are killed.
 */
import { type ChildProcess, type SpawnOptions, spawn } from "node:child_process";
import { once } from "node:events";
import { closeSync, constants, existsSync, fstatSync, lstatSync, readdirSync } from "node:fs";
import { WINDOWS } from "./processes.ts";

export interface Inheritance {
  /** Those above standard error. They are closed here once the script has them. */
  descriptors: number[];
  ignoresHangup: boolean;
}

/**
 * Windows ends Node's children with Node, but not its grandchildren.
 * This program stands between, and passes on an exit code that may not fit a C int.
 */
const GO_BETWEEN = `
import signal, subprocess, sys
for number in (signal.SIGINT, signal.SIGBREAK):
    signal.signal(number, lambda *_: None)
code = subprocess.call(sys.argv[1:])
sys.exit(code - 2**32 if code >= 2**31 else code)
`;

/** Whether a descriptor was opened for reading, for writing or for both, as bits of a file's mode. */
export function accessOf(descriptor: number): number {
  return lstatSync(`/dev/fd/${descriptor}`).mode & (constants.S_IRUSR | constants.S_IWUSR);
}

/**
 * The descriptors that this process was given. Ask before it opens any, or touches its standard streams.
 * Node marks them close-on-exec like its own, which are its pollers and the pipes of which it has both ends.
 */
export function inheritedDescriptors(): number[] {
  if (WINDOWS || !existsSync("/dev/fd")) return [];
  const open = readdirSync("/dev/fd")
    .map(Number)
    .filter((number) => number > 2 && existsSync(`/dev/fd/${number}`)) // the listing's own has gone
    .map((number) => ({ number, file: fstatSync(number), access: accessOf(number) }));
  const isNodes = ({ file, access }: (typeof open)[number]) =>
    file.isFIFO()
      ? file.ino === 0 || open.some((end) => end.file.ino === file.ino && (end.access & access) === 0)
      : (file.mode & constants.S_IFMT) === 0;
  return open.filter((each) => !isNodes(each)).map(({ number }) => number);
}

function wrapperOf(python: string, { ignoresHangup }: Inheritance): string[] {
  if (WINDOWS) return [python, "-I", "-S", "-c", GO_BETWEEN];
  if (!ignoresHangup) return [];
  // Node cannot leave a signal ignored in a child. Debian's sh drops some variables, and macOS's nohup can fail in tmux.
  return process.platform === "linux" && existsSync("/usr/bin/nohup")
    ? ["/usr/bin/nohup"]
    : ["/bin/sh", "-c", 'trap "" HUP; exec "$@"', "sh"];
}

export async function startInForeground(
  python: string,
  args: string[],
  options: Pick<SpawnOptions, "cwd" | "env">,
  inheritance: Inheritance,
): Promise<ChildProcess> {
  const passed = new Set([0, 1, 2, ...inheritance.descriptors]);
  const stdio = Array.from({ length: Math.max(...passed) + 1 }, (_, at) => (passed.has(at) ? at : "ignore"));
  const [program = python, ...rest] = [...wrapperOf(python, inheritance), python, ...args];
  const script = spawn(program, rest, { ...options, stdio });
  await once(script, "spawn");
  // Whoever reads such a pipe waits for every copy of its other end to close.
  for (const descriptor of inheritance.descriptors) closeSync(descriptor);
  return script;
}
