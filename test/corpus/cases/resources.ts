/** Jobs that lose their workers, run out of something, or never get a lock back. */
import { type Case, type ExpectedFinding, onReleases } from "../case.ts";

const preempted = (name: string): Case => ({
  run: `interruptions ${name}`,
  prints: "error",
  outcome: "failed",
  findings: [
    {
      check: "work-interrupted",
      severity: "error",
      key: "train",
      says: /lost its work 2 times, because 2 workers were sent SIGTERM.*KilledWorker/,
      line: "submits: preempt",
    },
    {
      check: "worker-died",
      severity: "error",
      says: /closed on SIGTERM while running `train`\. 1 more worker/,
      under: "work-interrupted",
    },
  ],
  nearMisses: { "poison-task": "one task is running each time that a worker is sent SIGTERM" },
});

const INTERRUPTIONS: Case[] = [
  ...onReleases(["newest", "2022.6.0"], {
    run: "interruptions outlives_its_workers",
    prints: "pending",
    outcome: "unfinished",
    findings: [
      {
        check: "work-interrupted",
        severity: "warning",
        key: "train",
        says: /lost its work 2 times, because 2 workers reached their lifetime of 5.0 s/,
        line: "submits: outlives_its_workers",
      },
    ],
  }),
  {
    run: "interruptions last_worker_expires",
    prints: "pending",
    outcome: "unfinished",
    findings: [
      {
        check: "work-interrupted",
        severity: "warning",
        says: /reached its lifetime.*No worker is left/,
        line: "submits: last_worker_expires",
      },
      { check: "no-workers", severity: "warning", under: "work-interrupted" },
    ],
  },
  ...["preempted", "preempted_as_a_group", "preempted_without_nanny"].map(preempted),
  ...onReleases(["newest", "2022.6.0"], {
    run: "interruptions evicted_once",
    prints: "finished",
    findings: [
      {
        check: "worker-died",
        severity: "warning",
        says: /closed on SIGTERM while running `train`/,
        line: "submits: evicted_once",
      },
      { check: "worker-died", severity: "info", says: /closed on SIGTERM, with no task running/ },
    ],
  }),
  ...onReleases(["newest", "2024.1.0"], {
    run: "interruptions heartbeat_fails",
    prints: "finished",
    findings: [
      {
        check: "worker-died",
        severity: "error",
        says: /^a closed unexpectedly \(worker-heartbeat-error\) while running `train`/,
      },
    ],
  }),
  {
    run: "interruptions redone_once",
    prints: "finished",
    findings: [],
    nearMisses: { "work-interrupted": "a retirement cuts a task short, and it finishes elsewhere" },
  },
  {
    run: "futures interrupted",
    prints: "interrupted",
    outcome: "unfinished",
    findings: [
      {
        check: "work-interrupted",
        severity: "info",
        says: /`KeyboardInterrupt` ended the wait/,
        line: "submits: interrupted",
      },
    ],
  },
];

const exhausted = (says: RegExp, line: string): ExpectedFinding[] => [
  { check: "resource-exhausted", severity: "error", says, line },
  { check: "task-error", severity: "info", under: "resource-exhausted" },
];

const EXHAUSTION: Case[] = [
  ...onReleases(["newest", "2022.6.0"], {
    run: "exhaustion leaked_files",
    prints: "Too many open files",
    outcome: "failed",
    findings: exhausted(/limit of 128; most are files in `.tmp.*`size` tasks left/, "opens: leaked_files"),
    nearMisses: { "loop-stalled": "the worker cannot read its own memory, and its loop runs all the same" },
  }),
  {
    run: "exhaustion leaked_sockets",
    prints: "Too many open files",
    outcome: "failed",
    findings: exhausted(/most are sockets. `connect` tasks left.*`read` failed/, "submits: leaked_sockets"),
  },
  {
    run: "exhaustion leaked_threads",
    prints: "can't start new thread",
    outcome: "failed",
    findings: exhausted(/another thread. `watch` tasks left/, "starts: leaked_threads"),
  },
  {
    run: "exhaustion task_fills_disk",
    prints: "No space left on device",
    outcome: "failed",
    findings: exhausted(/out of disk space. `export` failed/, "writes: task_fills_disk"),
  },
  {
    run: "exhaustion spill_disk_full",
    prints: "pending",
    outcome: "unfinished",
    findings: [
      {
        check: "resource-exhausted",
        severity: "warning",
        says: /out of disk space.* of `load` results.*Spilling fails/,
        line: "submits: spill_disk_full",
      },
      { check: "worker-stuck-paused", severity: "error", under: "resource-exhausted" },
    ],
  },
  {
    run: "exhaustion many_files_closed",
    prints: "[None, None, None]",
    findings: [],
    nearMisses: { "resource-exhausted": "tasks come close to the limit, and close their files" },
  },
];

const DIED: ExpectedFinding = { check: "worker-died", severity: "error", key: "first" };

const LOCKS: Case[] = [
  {
    run: "locks holder_killed",
    release: "2024.1.0",
    prints: "['pending', 'pending']",
    outcome: "unfinished",
    findings: [
      {
        check: "wait-deadlock",
        severity: "error",
        says: /lock `index`, held by a run of `first`.*exited with code 1/,
        line: "acquires: holder_killed",
      },
      DIED,
    ],
  },
  {
    run: "locks lease_ends",
    prints: "[None, None]",
    findings: [DIED],
    nearMisses: { "wait-deadlock": "tasks wait for a dead worker's lease, which expires" },
  },
  ...onReleases(["newest", "2022.6.0"], {
    run: "locks leases_leaked",
    prints: "['error', 'error', 'pending']",
    outcome: "failed",
    findings: [
      {
        check: "wait-deadlock",
        severity: "error",
        says: /semaphore `database`, whose 2 leases are all taken.*ended without releasing it/,
        line: "acquires: leases_leaked",
      },
      { check: "task-error", severity: "info", keyCount: 2 },
    ],
  }),
  {
    run: "locks crossed_multilocks",
    prints: "['pending', 'pending']",
    outcome: "unfinished",
    findings: [
      {
        check: "wait-deadlock",
        severity: "error",
        says: /waits for the lock `[ab]`, held by `(ab|ba)`, which waits for the lock/,
        line: "submits: crossed_multilocks",
      },
    ],
  },
  {
    run: "locks waits_that_end",
    prints: "(False, None)",
    findings: [],
    nearMisses: { "wait-deadlock": "A task waits for a lock that was leaked, but with a timeout." },
  },
  {
    run: "locks counts_on_a_timeout",
    prints: "finished",
    findings: [],
    why: { key: "parent", root: "child", says: /without seceding, until a timeout ends the wait/ },
    nearMisses: { "wait-deadlock": "A task on the only thread waits for a child, and then does without it." },
  },
  {
    run: "locks fails_at_a_timeout",
    prints: "error",
    outcome: "failed",
    findings: [
      { check: "task-error", severity: "info", key: "parent", says: /TimeoutError/ },
      { check: "wait-deadlock", severity: "info", key: "parent", says: /blocked .* only a timeout will end/ },
    ],
  },
];

function killedForMemory(name: string, says: RegExp, line: string): Case {
  return {
    run: `oversized ${name}`,
    prints: "KilledWorker",
    outcome: "failed",
    findings: [
      { check: "poison-task", severity: "error", says, line: `submits: ${line}` },
      { check: "worker-died", severity: "error", under: "poison-task", times: [1, 2] },
    ],
  };
}

const OVERSIZED: Case[] = [
  killedForMemory(
    "compute_too_big",
    /compute\(\) joins the whole result.*14 parts, 280 MB/,
    "compute_too_big",
  ),
  killedForMemory("large_partition", /`load-3` is a partition of 100 MB.* among its siblings\.$/, "expand"),
  killedForMemory("ordinary_partition", /memory limit of 500 MB while running it\.$/, "expand"),
  killedForMemory("skewed_join", /`hashjoinp2p` puts all rows.*skewed/, "skewed_join"),
];

export const RESOURCES: Case[] = [...INTERRUPTIONS, ...EXHAUSTION, ...LOCKS, ...OVERSIZED];
