/** Holds the profiler's predictions to real reruns: each insight's saving, and the time on other numbers of workers. */
import { formatBytes, formatDuration } from "../../extension/words/format.ts";
import { CURABLE } from "../corpus/cases/slow.ts";
import { json, record, scenario } from "../support/cli.ts";

async function rerun(name, ...args) {
  const { file, stdout, stderr } = await record(scenario(name), { args });
  const seconds = Number(/seconds=([\d.]+)/.exec(stdout)?.[1]);
  if (!seconds) throw new Error(`${name} did not print its time:\n${stderr}`);
  return { file, seconds };
}

export async function* insights() {
  for (const [name, id] of CURABLE) {
    const [before, after] = [await rerun(`slow/${name}`), await rerun(`slow/${name}`, "fixed")];
    const [first] = (await json("profile", before.file)).insights;
    const { peakBytes, insights: turnover } = await json("diff", before.file, after.file);
    if (first?.id !== id) throw new Error(`The first insight on ${name} is ${first?.id}, and not ${id}.`);
    const [predicted, measured, format] =
      first.savesBytes > 0
        ? [first.savesBytes, peakBytes.before - peakBytes.after, formatBytes]
        : [first.savesSeconds, before.seconds - after.seconds, formatDuration];
    const gone = turnover.gone.some((insight) => insight.id === id) ? "" : ", and the insight stays";
    const ratio = (predicted / measured).toFixed(2);
    yield [
      `Saving by ${id}, on ${name}`,
      "0.5 to 2",
      `${ratio}${gone}`,
      `${format(predicted)} for ${format(measured)}`,
    ];
  }
}

export async function* whatIf() {
  for (const shape of ["uneven", "tree", "rounds", "chains", "short_tasks"]) {
    const { file } = await rerun("scaling", shape, "2");
    const predictions = (await json("profile", file)).whatIf;
    for (const workers of [1, 4]) {
      const predicted = predictions.find((each) => each.workers === workers).seconds;
      const { seconds } = await rerun("scaling", shape, String(workers));
      const error = `${Math.round(100 * (predicted / seconds - 1))}%`;
      yield [
        `Error in ${shape} on ${workers} workers, from 2`,
        "",
        error,
        `${formatDuration(predicted)} for ${formatDuration(seconds)}`,
      ];
    }
  }
}
