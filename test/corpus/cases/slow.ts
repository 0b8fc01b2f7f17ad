/** Jobs that are slow or large, their cures, and well-tuned jobs. None of them is a fault. */
import type { Case, ExpectedInsight } from "../case.ts";

type Row = [name: string, id: string, prefix: string, says: RegExp, more?: Partial<Case>];

/** The scripts of `slow/`. Each takes `fixed`, which applies its cure. */
export const CURABLE: Row[] = [
  ["straggler_batch", "straggler", "invoice", /ran 24 times, .* but one took 9\.\d s, while 3 of 4 threads/],
  [
    "serial_chain",
    "low-parallelism",
    "merge_indexes",
    /^31 `merge_indexes` tasks each waited for the one before/,
  ],
  ["one_at_a_time", "client-bound", "quote", /in 32 rounds of 1 task for 4 threads/],
  ["pinned_worker", "uneven-workers", "render", /^Of 3 workers, worker \d ran all of `render`/],
  ["gil_bag", "gil-bound", "distance", /the 4 threads of a worker took turns/],
  ["locked_reads", "lock-bound", "tile", /waited for the lock `tiles`/],
  [
    "transfer_bound",
    "transfer-bound",
    "sample",
    /for 8\.[67] GB of `advance` from other workers, 80 MB at a time/,
  ],
  ["spill_thrash", "spill-bound", "make_slab", /of `make_slab` was kept on workers that spill from 540 MB/],
  ["tiny_tasks", "tiny-tasks", "ones_like", /^1,\d{3} tasks/],
  [
    "large_closure",
    "large-graph",
    "label",
    /12 MB for 18 tasks, since `label` takes `catalogue` from outside/,
  ],
  ["recompute_dataframe", "repeated-work", "read_month", /was computed 6 times over/],
  ["held_futures", "held-results", "decode", /since their futures are in `seen`/],
  ["producers_outrun", "inputs-pile-up", "load_scan", /made faster than `upload` used them/],
  ["transient_peak", "task-peak", "nearest", /took up to 3\d\d MB, of a worker's 750 MB/],
];

/** Functions of `tuning.py`. */
const OTHERS: Row[] = [
  ["one_partition", "low-parallelism", "score", /has 1 task and kept at most 1 of 4 threads busy/],
  ["skewed_partitions", "straggler", "price_up", /ran 12 times/],
  ["library_lock", "lock-bound", "scan", /waited for a lock/],
  ["own_lock", "lock-bound", "write_row", /waited for a lock/],
  ["busy_script", "client-bound", "fit", /The script worked by itself/],
  ["many_futures", "tiny-tasks", "abs", /^1,500 tasks/],
  [
    "large_argument",
    "large-graph",
    "look_up",
    /^6 graphs came to .* since `table` is part of the `look_up` tasks/,
    { spared: ["client-bound"] },
  ],
  ["other_columns", "repeated-work", "convert", /was computed 4 times over/],
  ["fused_again", "repeated-work", "read_band", /was computed 5 times over/],
  ["waits_for_the_mean", "inputs-pile-up", "make_tile", /which also needs something that was not there yet/],
  ["persisted_twice", "held-results", "make_tile", /^20 results .* since they are persisted/],
  [
    "huge_chunks",
    "large-chunk",
    "random_sample",
    /2 results of up to 280 MB, and a worker has 900 MB for each thread/,
  ],
  ["huge_fused_chunks", "large-chunk", "random_sample", /ran 4 tasks whose chunks took up to [67]\d\d MB/],
  [
    "killed_in_a_task",
    "task-peak",
    "pair_up",
    /took at least \d+ MB, of a worker's 400 MB/,
    {
      outcome: "failed",
      findings: [{ check: "worker-died", severity: "error" }],
    },
  ],
];

/** Each with the insights that it comes closest to. */
const TUNED: Record<string, string[]> = {
  "slow/healthy_persist": ["held-results", "client-bound", "repeated-work"],
  "tuning tuned_array": ["large-chunk", "task-peak", "gil-bound"],
  "tuning tuned_anomaly": ["inputs-pile-up"],
  "tuning tuned_matrices": ["transfer-bound", "low-parallelism"],
  "tuning tuned_dataframe": ["task-peak", "straggler"],
  "tuning tuned_partitions": ["task-peak", "large-chunk"],
  "tuning tuned_shuffle": ["transfer-bound", "uneven-workers"],
  "tuning tuned_bag": ["gil-bound", "tiny-tasks"],
  "tuning tuned_rounds": ["client-bound"],
  "tuning slices_in_turn": ["repeated-work"],
  "tuning partitions_in_turn": ["repeated-work"],
  "tuning lost_once": ["repeated-work"],
  "tuning published": ["held-results"],
};

const quiet = (run: string): Case => ({ run, prints: /./, findings: [] });
const insightOf = ([, id, prefix, says]: Row, line: string): ExpectedInsight => ({ id, prefix, says, line });

export const SLOW: Case[] = [
  ...CURABLE.flatMap((row): Case[] => [
    { ...quiet(`slow/${row[0]}`), insight: insightOf(row, "culprit"), ...row[4] },
    { ...quiet(`slow/${row[0]} fixed`), spared: [row[1]] },
  ]),
  ...OTHERS.map((row) => ({
    ...quiet(`tuning ${row[0]}`),
    insight: insightOf(row, `culprit: ${row[0]}`),
    ...row[4],
  })),
  ...Object.entries(TUNED).map(([run, spared]) => ({ ...quiet(run), insight: null, spared })),
];
