/** Workers and schedulers that die, stall or run out of memory. */
import { type Case, onReleases } from "../case.ts";

export const NODES: Case[] = [
  {
    run: "poison_task",
    prints: "failed KilledWorker=parse,compress,index innocent_killed=2/2",
    outcome: "failed",
    findings: [
      {
        check: "poison-task",
        severity: "error",
        key: "parse",
        says: /^`parse` kills.*(`compress` and `index`|`index` and `compress`).*innocent/,
        line: "submits",
      },
      {
        check: "worker-died",
        severity: "error",
        says: /code 1 while running `parse`.*`index` (was|were) only assigned/,
        under: "poison-task",
      },
    ],
    why: { key: "index", root: "parse", says: /kills its worker/ },
  },
  {
    run: "faults segfault",
    prints: "error",
    outcome: "failed",
    findings: [
      {
        check: "poison-task",
        severity: "error",
        key: "('crash', 0)",
        says: /in crash \(faults.py.*SIGSEGV.*`bystander`.*innocent/,
        line: "submits: segfault",
      },
      {
        check: "worker-died",
        severity: "error",
        key: "('crash', 0)",
        says: /SIGSEGV.*1 more worker/,
        under: "poison-task",
      },
    ],
    why: { key: "bystander", root: "('crash', 0)", says: /SIGSEGV/ },
  },
  ...onReleases(["newest", "2022.6.0"], {
    run: "faults exits",
    prints: "error",
    outcome: "failed",
    findings: [
      {
        check: "poison-task",
        severity: "error",
        key: "quit",
        says: /in give_up \(faults.py.*SystemExit/,
        line: "submits: exits",
      },
      {
        check: "worker-died",
        severity: "error",
        says: /exited on SystemExit while running `quit`/,
        under: "poison-task",
      },
    ],
    why: { key: "quit", root: "quit", says: /kills its worker/ },
    nearMisses: { "task-error": "The task raises, but what it raises ends its worker." },
  }),
  {
    run: "faults out_of_memory",
    prints: "error",
    outcome: "failed",
    findings: [
      { check: "poison-task", severity: "error", key: "hoard", says: /memory limit of 300 MB/ },
      {
        check: "worker-died",
        severity: "error",
        key: "hoard",
        says: /killed by the nanny.*1 more worker/,
        under: "poison-task",
      },
    ],
  },
  {
    run: "hangs coroutine_exits",
    prints: "error",
    outcome: "failed",
    findings: [
      {
        check: "poison-task",
        severity: "error",
        key: "abrupt",
        says: /in leave \(hangs.py.*exited with code 4 while running it/,
        line: "submits: coroutine_exits",
      },
      { check: "worker-died", severity: "error", under: "poison-task" },
    ],
  },
  {
    run: "hangs crashes_unpickling",
    prints: "error",
    outcome: "failed",
    findings: [
      {
        check: "worker-died",
        severity: "error",
        says: /SIGSEGV, with no task running\. It ended in __setstate__/,
      },
    ],
    nearMisses: {
      "poison-task": "A task gets KilledWorker, but it was only assigned to the worker that died.",
    },
  },
  {
    run: "faults lost_scatter",
    prints: "cancelled",
    outcome: "unfinished",
    findings: [
      { check: "worker-died", severity: "error", says: /SIGKILL/ },
      {
        check: "data-lost",
        severity: "error",
        key: "table",
        says: /took down `total`/,
        under: "worker-died",
        line: "submits: lost_scatter",
      },
    ],
  },
  {
    run: "schedulers killed_while_busy",
    gap: /^The scheduler was lost at/,
    prints: "cancelled",
    outcome: "unfinished",
    findings: [
      {
        check: "scheduler-died",
        severity: "error",
        says: /ended abruptly, with 2 tasks unfinished: `slow` and `total`/,
        line: "submits",
      },
    ],
    why: { key: "total", root: "slow", says: /never finished\. The scheduler ended abruptly/ },
  },
  {
    run: "schedulers killed_with_its_script",
    gap: /^The scheduler was lost at/,
    prints: "ending",
    exitCode: 137,
    outcome: "unfinished",
    findings: [
      {
        check: "scheduler-died",
        severity: "error",
        key: "slow",
        says: /and its script were killed by SIGKILL/,
      },
    ],
  },
  {
    run: "leak_pause",
    prints: /^stuck done=\d+\/40$/,
    outcome: "unfinished",
    findings: [
      {
        check: "memory-leak",
        severity: "warning",
        key: /^leak/,
        says: /grows with `leak` tasks/,
        line: "submits",
      },
      { check: "worker-stuck-paused", severity: "error", says: /nothing to spill/, under: "memory-leak" },
    ],
  },
  {
    run: "lifecycles opaque_released_later",
    prints: "released",
    findings: [
      { check: "memory-leak", severity: "info", says: /grows with `Opaque` tasks.*came back later/ },
    ],
  },
  {
    run: "hangs paused_by_hand",
    prints: "7",
    findings: [
      {
        check: "worker-stuck-paused",
        severity: "warning",
        key: "job",
        says: /not its memory/,
        line: "submits: paused_by_hand",
      },
    ],
    why: { key: "job", root: "job", says: /a is paused, and not for lack of memory/ },
  },
  {
    run: "blocked_loop",
    prints: /^completed native_call=finished heartbeat_gap=[\d.]+s other_worker_gap=[\d.]+s$/,
    findings: [
      {
        check: "loop-stalled",
        severity: "warning",
        key: "native_call",
        says: /`native_call` .*the GIL/,
        line: "submits",
      },
    ],
    why: { key: "native_call", root: "native_call", says: /the GIL/ },
  },
  {
    run: "faults frozen",
    prints: "None",
    findings: [
      { check: "loop-stalled", severity: "warning" },
      { check: "worker-died", severity: "error", says: /worker TTL/, under: "loop-stalled" },
    ],
  },
  {
    run: "faults blocked_scheduler",
    prints: "None",
    findings: [
      { check: "loop-stalled", severity: "warning", says: /the scheduler.*block_the_loop/, line: "blocks" },
    ],
  },
  {
    run: "stalls task_computes",
    prints: "pending",
    outcome: "unfinished",
    findings: [
      {
        check: "loop-stalled",
        severity: "warning",
        key: "culprit",
        says: /data\. `culprit` kept the GIL/,
        line: "submits",
      },
    ],
  },
  {
    run: "stalls loop_computes",
    prints: "pending",
    outcome: "unfinished",
    findings: [{ check: "loop-stalled", severity: "warning", says: /data\. Its own thread was blocked/ }],
  },
  {
    run: "stalls thread_computes",
    prints: "pending",
    outcome: "unfinished",
    findings: [
      { check: "loop-stalled", severity: "warning", says: /data\. The thread `cruncher` kept the GIL/ },
    ],
  },
  {
    run: "stalls suspended",
    prints: "pending",
    outcome: "unfinished",
    findings: [
      { check: "loop-stalled", severity: "warning", says: /data\. Its whole process was suspended/ },
    ],
  },
  {
    run: "healthy slow_import",
    prints: "7",
    findings: [{ check: "loop-stalled", severity: "info", says: /worker 0 did not run .* during an import/ }],
  },
  {
    run: "lifecycles slow_plugin",
    prints: "7",
    findings: [{ check: "loop-stalled", severity: "info", says: /a spent .* setting up its plugins/ }],
    why: { key: "early", root: "early", says: /until it has set up its plugins/ },
  },
];
