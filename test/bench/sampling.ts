/** What the stack sampler costs a worker. */
import { join } from "node:path";
import { pythonFor } from "../../scripts/lib/python.ts";
import { ROOT } from "../../scripts/lib/steps.ts";
import { folder, start } from "../support/cli.ts";
import { resultOf } from "./measure.ts";

const LOADS = [
  { threads: 4, depth: 20, kind: "computing" },
  { threads: 4, depth: 20, kind: "short" },
  { threads: 64, depth: 200, kind: "blocked" },
  { threads: 64, depth: 200, kind: "short" },
];

export async function* sampling() {
  const env = { ...process.env, PYTHONPATH: join(ROOT, "extension", "probe") };
  for (const { threads, depth, kind } of LOADS) {
    const args = [join(import.meta.dirname, "sampling.py"), String(threads), String(depth), kind];
    const { share, rate } = await resultOf(start(pythonFor("newest"), args, { cwd: folder(), env }));
    yield [
      `Stack sampling: ${threads} threads of ${kind} tasks, ${depth} frames deep`,
      "0.5% of a core",
      `${(100 * share).toFixed(2)}%`,
      `${rate.toFixed(1)} samples a second of each thread`,
    ];
  }
}
