/** Attaching to a scheduler that already has very many tasks. */
import { join } from "node:path";
import { pythonFor } from "../../scripts/lib/python.ts";
import { CLI, folder, json, start } from "../support/cli.ts";
import { ms } from "./measure.ts";

const TASKS = Number(process.env.DASKSCOPE_BENCH_TASKS ?? 500_000);
/** Long enough for the whole snapshot. */
const SECONDS = 15 + TASKS / 10_000;

async function attach(address: string, options: string[]) {
  const out = join(folder(), "attached.daskscope");
  const args = [CLI, "attach", address, "--python", pythonFor("newest"), "--out", out, ...options];
  await start(process.execPath, [...args, "--for", String(SECONDS)]).ended;
  const { summary, findings } = await json("check", out);
  const found = findings.map(({ check, keys }) => `${check} on ${keys[0]}`).join(", ") || "no finding";
  return `${summary.tasks} tasks, ${summary.dropped} events dropped, ${found}`;
}

export async function* attaching() {
  const script = join(import.meta.dirname, "crowded.py");
  const cluster = start(pythonFor("newest"), [script, String(TASKS)], { cwd: folder() });
  try {
    const [, address] = await cluster.printed(/ADDRESS (\S+)\n/);
    const whole = await attach(address, []);
    cluster.child.stdin.write("stop\n");
    const { wall, cpu } = JSON.parse((await cluster.printed(/RESULT (.*)\n/))[1]);
    yield [
      `Attaching to ${TASKS} tasks: longest turn of the scheduler's loop`,
      "50 ms",
      `${ms(1000 * cpu)} of CPU`,
      `${ms(1000 * wall)} by the clock; ${whole}`,
    ];
    yield ["The same with `--max-size 2`", "true counts", await attach(address, ["--max-size", "2"]), ""];
  } finally {
    cluster.child.kill("SIGKILL");
  }
}
