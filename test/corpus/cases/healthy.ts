/** Runs in which nothing is wrong. Most come close to a fault. */
import type { Case } from "../case.ts";

export const HEALTHY: Case[] = [
  {
    run: "healthy_churn",
    prints: /^completed steals_confirmed=[1-9]\d* checks=6\/6$/,
    findings: [],
    nearMisses: {
      "worker-died": "A worker is retired, and then all are restarted.",
      "invalid-transition": "Running tasks are cancelled, stolen and cleared by a restart.",
      "messages-lost": "Streams close on purpose while the cluster is busy.",
    },
  },
  {
    run: "everyday everything",
    prints: "13",
    outcome: "failed",
    findings: [{ check: "task-error", severity: "info", key: /^fail/, says: /the user's own mistake/ }],
  },
  {
    run: "healthy_deep_chain",
    prints: "-1",
    findings: [],
    nearMisses: {
      "wait-deadlock": "A running task waits for the end of a chain of 2,500, whose start is slow.",
    },
  },
  {
    run: "stale_thief",
    prints: "completed stale_worker_state=False",
    findings: [],
    nearMisses: {
      "duplicate-worker-identity":
        "A thief is replaced at its address during a steal, and this release notices.",
      "dead-sender": "A stream closes, and another opens to the same address.",
      "double-sender": "Two streams to one address follow each other, each with its own sender.",
    },
  },
  {
    run: "healthy collections",
    prints: "(400000, 7)",
    findings: [
      // On a slow machine, each worker's import of pandas outlasts the patience.
      { check: "loop-stalled", severity: "info", says: /during an import/, times: [0, 4] },
    ],
    nearMisses: { "memory-leak": "Memory grows as workers import pandas, and while they shuffle." },
  },
  {
    run: "healthy adaptive",
    prints: "1",
    findings: [],
    nearMisses: { "unrunnable-task": "Tasks need a resource while the cluster has no worker yet." },
  },
  {
    run: "healthy spilling",
    prints: "(True, 720000000)",
    findings: [],
    nearMisses: { "worker-stuck-paused": "Workers fill their memory, and spill." },
  },
  {
    run: "healthy coordination",
    prints: "(20, 8, 1, 42)",
    findings: [],
    nearMisses: { "wait-deadlock": "Tasks wait long for a lock, an event and a slow child." },
  },
  {
    run: "healthy near_misses",
    prints: "[1, 'kept', 5, 3, 3]",
    findings: [{ check: "task-error", severity: "info", key: /^flaky/, says: /OSError: not yet/ }],
    nearMisses: {
      "transition-loop": "One task is retried 13 times, and another is rescheduled 19 times.",
      "key-collision": "The same work is submitted twice under one key.",
      "unrunnable-task": "A task needs a GPU just before a worker with one joins.",
      "stuck-task": "A task waits long for a slow input.",
      "data-lost": "A worker closes with scattered data that has another replica.",
    },
  },
  {
    run: "healthy stolen_back_once",
    prints: "[True, 1, True]",
    findings: [],
    nearMisses: { "steal-thrash": "A task is stolen, and stolen back." },
  },
  {
    run: "healthy short_stall",
    prints: "0",
    findings: [],
    nearMisses: { "loop-stalled": "A task keeps the GIL for 2 s." },
  },
  {
    run: "healthy closed_with_data",
    prints: "2",
    outcome: "unfinished",
    findings: [{ check: "dropped-futures", severity: "info", says: /client closed/ }],
    nearMisses: { "data-lost": "The cluster closes while its client still wants scattered data." },
  },
  {
    run: "healthy never_closed",
    prints: "None",
    outcome: "unfinished",
    findings: [{ check: "dropped-futures", severity: "info", says: /client closed/ }],
    nearMisses: { "worker-died": "The script ends with its workers still busy." },
  },
  {
    run: "healthy holds_scattered_data",
    release: "2022.6.0",
    prints: "[1, 2]",
    findings: [],
    nearMisses: { "state-divergence": "This release's workers log no transition for scattered data." },
  },
  {
    run: "lifecycles resubmitted",
    prints: "(True, True)",
    findings: [],
    nearMisses: {
      "duplicate-task-identity": "The scheduler's statistics keep a released task while its key comes back.",
    },
  },
  {
    run: "lifecycles opaque_released_at_once",
    prints: "released",
    findings: [],
    nearMisses: { "memory-leak": "Results that Dask underestimates pile up, and are released." },
  },
  {
    run: "schedulers killed_when_done",
    gap: /^The scheduler was lost at/,
    prints: "True",
    outcome: "unknown",
    findings: [],
    nearMisses: { "scheduler-died": "The scheduler is killed just after its client closes." },
  },
  {
    run: "schedulers left_by_its_script",
    gap: /^The scheduler was lost at/,
    prints: "ending",
    outcome: "unknown",
    findings: [],
    nearMisses: { "scheduler-died": "The script exits with a task running, and closes nothing." },
  },
  {
    run: "hangs close_calls",
    prints: "[7, None]",
    findings: [],
    nearMisses: {
      "transfer-failed": "A peer takes 8 s to serve a result.",
      "worker-stuck-paused": "A worker is paused, but no task waits for it.",
      "wait-deadlock": "A task waits for a child that needs the same resource, of which there is enough.",
    },
  },
  {
    run: "hangs refused_graph",
    prints: "('error', 7)",
    outcome: "failed",
    headline: /was refused by the scheduler, with ModuleNotFoundError/,
    findings: [{ check: "task-error", severity: "info", says: /graph.*caused by.*No module named 'mylib'/ }],
    why: { key: /^repr/, root: /^repr/, says: /could not make tasks of its graph/ },
    nearMisses: {
      "unreadable-message": "The scheduler cannot unpickle a graph, tells the client, and goes on.",
    },
  },
  {
    run: "backlogs slow_scheduler",
    prints: "7",
    findings: [],
    nearMisses: { "state-divergence": "The scheduler reads that a task has finished 8 s late." },
  },
  {
    run: "backlogs slow_worker",
    prints: "7",
    findings: [],
    nearMisses: { "state-divergence": "A worker reads that it has a task 8 s late." },
  },
  {
    run: "backlogs slow_answer_to_a_steal",
    prints: "(1, True)",
    findings: [],
    nearMisses: { "steal-inconsistent": "The scheduler reads a victim's answer 8 s late." },
  },
  {
    run: "backlogs own_op",
    prints: "[{'name': 'a'}]",
    findings: [],
    nearMisses: { "handler-error": "A plugin's own op has a `worker` that is no address." },
  },
  // Each of these prints Dask's own total, which is still wrong after the audits.
  {
    run: "tallies released_while_waiting",
    release: "2022.4.2",
    prints: "1",
    findings: [],
    nearMisses: { "invalid-state": "A worker's count of waiting tasks drifts." },
  },
  {
    run: "tallies seceded",
    release: "2022.4.2",
    prints: "('pending', True)",
    outcome: "unfinished",
    findings: [
      { check: "dropped-futures", severity: "info", says: /client closed/ },
      // The script ends while this task waits for an event.
      { check: "task-error", severity: "info", key: "other", says: /CommClosedError/, times: [0, 1] },
    ],
    nearMisses: { "invalid-state": "The scheduler's occupancy drifts after a secede." },
  },
  {
    run: "tallies rounded",
    release: "2022.4.2",
    prints: "True",
    outcome: "unfinished",
    findings: [{ check: "dropped-futures", severity: "info", says: /client closed/ }],
    nearMisses: { "invalid-state": "The scheduler's occupancy drifts by rounding." },
  },
];
