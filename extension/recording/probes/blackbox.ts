/** Reads what a worker's threads were doing from its black box; see `blackbox.py`. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import type { Frame } from "../../protocol/events.ts";
import { isLibrary } from "../import/traceback.ts";

const SLOT_BYTES = 512;
const HEAD_BYTES = 20;

export interface BlackBox {
  tasks: { node: number; since: number; key: string; culprit: boolean }[];
  /** The stack of the thread that ended the process. */
  frames: Frame[];
}

/** Only a process on this machine has files in the scratch folder, and it may remove them at any time. */
export function readIfThere<T>(reading: () => T): T | undefined {
  try {
    return reading();
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "ENOENT") return undefined;
    throw error;
  }
}

const read = (path: string) => readIfThere(() => readFileSync(path));

/** The last stack that Python's faulthandler marked as the current thread's. */
function crashIn(dump: string): { thread: bigint; frames: Frame[] } {
  const found = [...dump.matchAll(/^Current thread (0x[0-9a-f]+).*\n((?: {2}.*\n)*)/gm)].at(-1);
  const frames = [...(found?.[2] ?? "").matchAll(/File "(.*)", line (\d+) in (.*)/g)]
    .map(([, file = "", line, name = ""]) => ({
      file: file.replace(/\\(?:x|u)((?<=x)[0-9a-f]{2}|[0-9a-f]{4})/g, (_, hex) =>
        String.fromCharCode(Number.parseInt(hex, 16)),
      ),
      line: Number(line),
      name,
      user: !isLibrary(file),
      firstLine: Number(line),
      source: [],
      locals: [],
    }))
    .filter(({ file }) => !file.includes("daskscope_probe"));
  return { thread: BigInt(found?.[1] ?? -1), frames };
}

export function readBlackBox(folder: string, pid: number): BlackBox | undefined {
  const box = read(join(folder, `${pid}.box`));
  return box && parseBlackBox(box, read(join(folder, `${pid}.crash`)));
}

export function parseBlackBox(box: Buffer, crash: Buffer | undefined): BlackBox {
  const { thread, frames } = crashIn(crash?.toString() ?? "");
  const tasks = [];
  for (let at = 0; at + SLOT_BYTES <= box.length; at += SLOT_BYTES) {
    const length = box.readUInt16LE(at);
    if (length === 0) continue;
    tasks.push({
      node: box.readUInt16LE(at + 2),
      since: box.readDoubleLE(at + 4),
      culprit: box.readBigUInt64LE(at + 12) === thread,
      key: box.toString("utf8", at + HEAD_BYTES, at + HEAD_BYTES + length),
    });
  }
  return { tasks, frames };
}

/** What the box says of one worker in its process, in seconds from `started`. */
export function runningOn({ tasks, frames }: BlackBox, node: number, started: number) {
  const own = tasks.filter((task) => task.node === node);
  return {
    tasks: own.map(({ key, since }) => ({ key, since: since - started })),
    culprit: own.find((task) => task.culprit)?.key ?? "",
    frames,
  };
}
