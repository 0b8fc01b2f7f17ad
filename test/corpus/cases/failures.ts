/** Jobs that fail: what they failed of, which input it was, and which line built the step. */
import { type Case, type ExpectedFinding, onReleases } from "../case.ts";

const note = (finding: Partial<ExpectedFinding>): ExpectedFinding => ({
  check: "task-error",
  severity: "info",
  ...finding,
});

/** A worker imports pandas and pyarrow on its event loop, which takes seconds on a busy machine. */
const SLOW_IMPORT: ExpectedFinding = {
  check: "loop-stalled",
  severity: "info",
  says: /import/,
  times: [0, 3],
};

export const FAILURES: Case[] = [
  {
    run: "corrupt_partition",
    prints: /^failed OSError/,
    outcome: "failed",
    findings: [
      note({
        leads: true,
        inputs: [/\/part\.11\.parquet$/],
        built: "culprit",
        line: "submits",
        says: /was reading/,
      }),
      SLOW_IMPORT,
    ],
  },
  {
    run: "oversized_rechunk",
    prints: /^failed MemoryError/,
    outcome: "failed",
    headline: /rechunk-merge.* got MemoryError from the scheduler/,
    findings: [
      note({ leads: true, says: /^The scheduler failed .*MemoryError/, built: "culprit", inputs: [] }),
      SLOW_IMPORT,
    ],
    why: { key: /rechunk-merge/, root: /rechunk-merge/, says: /scheduler failed it with MemoryError/ },
  },
  ...onReleases(["newest", "2022.6.0"], {
    run: "failures delayed_steps",
    prints: "('ValueError', ['error', 'error', 'error'])",
    outcome: "failed",
    findings: [
      note({ key: /^parse/, built: "builds parse", inputs: ["/job/txt/2.txt"] }),
      note({ key: /^load_all/, built: null, line: "submits load_all", inputs: ["/job/txt/2.txt"] }),
      note({ key: /^open_day/, inputs: ["days/7.csv"] }),
      note({ key: /^fetch/, inputs: ["https://data.example/day/1"] }),
    ],
  }),
  ...onReleases(["newest", "2024.1.0"], {
    run: "failures bag_steps",
    prints: "('JSONDecodeError', 'KeyError', 'ZeroDivisionError')",
    outcome: "failed",
    findings: [
      note({ says: /JSONDecodeError/, leads: true, built: "builds loads", inputs: ["/job/json/1.json"] }),
      note({ says: /KeyError/, built: "builds filter", inputs: ["/job/log/2.log"] }),
      note({ says: /ZeroDivisionError/, built: "builds lambda", inputs: [] }),
    ],
  }),
  {
    run: "failures array_steps",
    prints: "('OverflowError', 'LinAlgError')",
    outcome: "failed",
    findings: [
      note({ says: /OverflowError/, built: "builds check_block" }),
      note({ says: /LinAlgError/, built: "builds cholesky" }),
      SLOW_IMPORT,
    ],
  },
  {
    run: "failures frame_steps",
    prints: "('ArithmeticError', 'ValueError', 'ParserError')",
    outcome: "failed",
    findings: [
      note({ says: /ArithmeticError/, built: "builds check_rows", inputs: ["/job/csv/1.csv"] }),
      note({ says: /ValueError/, built: "builds astype" }),
      note({ says: /ParserError/, built: "builds read_csv", inputs: ["/job/tsv/1.tsv"] }),
      SLOW_IMPORT,
    ],
  },
  {
    run: "failures wrapped",
    prints: "error",
    outcome: "failed",
    findings: [
      note({ key: "table", says: /RuntimeError: the table is unreadable, caused by ValueError: invalid/ }),
    ],
  },
  {
    run: "failures dies_of_task",
    prints: "dying",
    exitCode: 1,
    outcome: "failed",
    headline: /^Failed: `parse` raised ValueError/,
    findings: [
      note({
        key: "parse",
        severity: "error",
        leads: true,
        says: /script died of it/,
        line: "submits parse",
      }),
      note({ key: "caught" }),
    ],
  },
  {
    run: "failures dies_of_its_own",
    prints: "dying",
    exitCode: 1,
    outcome: "failed",
    findings: [note({ key: "caught" })],
  },
  {
    run: "failures echoed",
    prints: "dying",
    exitCode: 1,
    outcome: "failed",
    findings: [note({ key: "child", keyCount: 1, severity: "error" })],
  },
  ...onReleases(["newest", "2022.6.0"], {
    run: "executors executors_fail",
    prints: "['FileNotFoundError', 'ValueError', 'BrokenProcessPool']",
    outcome: "failed",
    findings: [
      note({ key: "load", says: /raised FileNotFoundError.*, in load \(failures\.py/ }),
      note({ key: "train", says: /Invalid executor 'gpu'/ }),
      note({ key: "crash", says: /BrokenProcessPool/ }),
    ],
  }),
  {
    run: "environments own_pythonpath",
    prints: "('error', True)",
    outcome: "failed",
    has: { workers: 2 },
    findings: [note({ key: "parse", says: /raised ValueError/, in: "parse" })],
  },
  {
    run: "environments bare_environment",
    prints: "12",
    gap: /^Nothing was heard from second,/,
    headline: /^Finished: .* The source is incomplete: not every worker was watched\.$/,
    findings: [],
  },
  {
    run: "executors slow_on_a_pool",
    prints: "finished",
    findings: [],
    nearMisses: {
      "stuck-task": "A task runs for long on a process pool, and so on none of the worker's threads.",
    },
  },
  {
    run: "failures lost_input",
    prints: "cancelled",
    outcome: "failed",
    headline: /needed a result that was gone/,
    findings: [note({ says: /needs a result that the cluster no longer has/, line: "submits on lost data" })],
  },
  {
    run: "failures no_worker_in_time",
    prints: "NoValidWorkerError",
    outcome: "failed",
    findings: [
      note({ key: "train", says: /scheduler failed `train` with NoValidWorkerError/, line: "submits train" }),
    ],
  },
];
