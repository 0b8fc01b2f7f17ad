/** A gigabyte of logs in a thousand files, through the command line on a terminal. */
import { mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { folder, startInTerminal } from "../support/cli.ts";
import { corpusFile } from "../support/corpus.ts";
import { megabytes, PRINT_PEAK, peakIn, timed } from "./measure.ts";

const [FILES, FILE_BYTES] = [1000, 2 ** 30 / 1000];
const FAILURE = /ERROR - (Compute Failed\n.*?)\n\n/s.exec(
  readFileSync(corpusFile("failed_tasks-log"), "utf8"),
)[1];
const TRACEBACK = /^Traceback.*?\n(?=\d{4}-)/ms
  .exec(readFileSync(corpusFile("invalid_transition-log"), "utf8"))[0]
  .trimEnd();

/** A worker's record at each step: its logger, level and message. One in eight is a warning or an error. */
function recordAt(step) {
  if (step % 500 === 0) return ["distributed.worker", "ERROR", `Part ${step} failed\n${TRACEBACK}`];
  if (step % 100 === 0) return ["distributed.worker", "ERROR", FAILURE.replace("parse", `parse-${step}`)];
  if (step % 50 === 0)
    return ["distributed.core", "INFO", `Event loop was unresponsive in Worker for ${3 + (step % 7)}.21s.`];
  if (step % 8 === 0)
    return [
      "distributed.gc",
      "WARNING",
      `full garbage collections took ${10 + (step % 9)}% CPU time recently (threshold: 10%)`,
    ];
  if (step % 2 === 0)
    return [
      "distributed.gc",
      "INFO",
      `full garbage collection released ${step % 90}.12 MiB from ${step} reference cycles (threshold: 9.54 MiB)`,
    ];
  return ["etl.load", "INFO", `Read ${step * 37} rows of s3://bucket/events/part.${step}.parquet`];
}

const usual = (time, name, level, message) => `${time} - ${name} - ${level} - ${message}`;
/** Half of the files have Dask's own layout, a quarter a prefix from Kubernetes, and a quarter are JSON lines. */
const LAYOUTS = [
  usual,
  (time, ...rest) =>
    usual(time, ...rest).replace(
      /^/gm,
      `[pod/dask-worker/main] ${time.replace(" ", "T").replace(",", ".")}Z `,
    ),
  usual,
  (asctime, name, levelname, message) => JSON.stringify({ asctime, name, levelname, message }),
];

/** Each worker is killed in its last line, so the count of deaths shows that every file was read to its end. */
function logOf(worker) {
  const address = `tcp://10.0.${worker >> 8}.${worker & 255}:4001`;
  const lines = [];
  let size = 0;
  const add = (record) => {
    const time = new Date(1.7e12 + worker + lines.length * 1000)
      .toISOString()
      .replace("T", " ")
      .replace(".", ",")
      .slice(0, -1);
    size += lines[lines.push(LAYOUTS[worker % LAYOUTS.length](time, ...record)) - 1].length + 1;
  };
  add(["distributed.worker", "INFO", `      Start worker at: ${address}`]);
  while (size < FILE_BYTES) add(recordAt(lines.length));
  add(["distributed.nanny", "INFO", "Worker process 7 was killed by signal 11"]);
  return `${lines.join("\n")}\n`;
}

export async function* logs() {
  const where = join(folder(), "logs");
  mkdirSync(where);
  for (let worker = 0; worker < FILES; worker++)
    writeFileSync(join(where, `worker-${worker}.log`), logOf(worker));
  let printed = "";
  const millis = await timed(async () => {
    printed = (
      await startInTerminal(["check", where], { env: { NODE_OPTIONS: `--import=${PRINT_PEAK}` } }).ended
    ).stdout;
  });
  rmSync(where, { recursive: true });
  if (!/1,000 workers \(.*\) were killed by SIGSEGV/.test(printed))
    throw new Error(`A death was missed:\n${printed.slice(-5000)}`);
  yield [
    "check on a gigabyte of logs in 1,000 files",
    "60 s, 500 MB",
    `${(millis / 1000).toFixed(0)} s, ${megabytes(peakIn(printed))}`,
    `${new Set(printed.match(/\d+% of logs read/g)).size} steps of progress`,
  ];
}
