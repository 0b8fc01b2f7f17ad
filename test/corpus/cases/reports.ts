/** Faults from public bug reports, other forms of them, and their healthy look-alikes. */
import { type Case, onReleases } from "../case.ts";

const REPORTED: Case[] = [
  {
    run: "reports too_few_workers",
    prints: "hung",
    outcome: "unfinished",
    findings: [
      { check: "no-workers", severity: "warning", says: /only 2/, line: "culprit: too_few_workers" },
    ],
  },
  {
    run: "reports no_scheduler_file",
    prints: "hung",
    outcome: "unfinished",
    findings: [
      {
        check: "connect-failed",
        severity: "warning",
        says: /~\/scheduler.json.*does not expand/,
        line: "culprit: no_scheduler_file",
      },
    ],
  },
  {
    run: "reports forked_client",
    prints: "hung",
    outcome: "unfinished",
    findings: [{ check: "forked-client", severity: "error", line: "culprit: forked_client" }],
  },
  {
    run: "reports spill_files_deleted",
    prints: "hung",
    outcome: "unfinished",
    findings: [
      {
        check: "transfer-failed",
        severity: "error",
        key: "table",
        says: /was spilled to disk/,
        line: "submits: spill_files_deleted",
      },
      { check: "transition-loop", severity: "error", under: "transfer-failed" },
      // The worker meets the missing file again if the result is released before it closes.
      {
        check: "invalid-transition",
        severity: "error",

        under: "transfer-failed",
        times: [0, 1],
      },
      { check: "worker-failed-hard", severity: "error", under: "invalid-transition", times: [0, 1] },
      { check: "handler-error", severity: "error", under: "invalid-transition", times: [0, 1] },
      { check: "worker-died", severity: "error", under: "handler-error", times: [0, 1] },
    ],
  },
  {
    run: "reports unpicklable_graph",
    prints: "TypeError",
    exitCode: 1,
    outcome: "failed",
    findings: [
      {
        check: "call-failed",
        severity: "error",
        says: /could not pickle.*_thread.lock/,
        line: "culprit: unpicklable_graph",
      },
    ],
  },
  {
    run: "reports idle_scheduler",
    prints: /CancelledError/,
    exitCode: 1,
    outcome: "failed",
    findings: [
      {
        check: "client-disconnected",
        severity: "error",
        key: "model",
        says: /reached its idle timeout/,
        line: "submits: idle_scheduler",
      },
    ],
  },
  {
    run: "reports connection_cut",
    prints: /CancelledError/,
    exitCode: 1,
    outcome: "failed",
    findings: [
      {
        check: "client-disconnected",
        severity: "error",
        key: "train",
        says: /was cut.*cancelled/,
        line: "submits: connection_cut",
      },
    ],
  },
  ...onReleases(["newest", "2022.6.0"], {
    run: "reports closed_client",
    prints: /CancelledError/,
    exitCode: 1,
    outcome: "failed",
    findings: [
      {
        check: "call-failed",
        severity: "error",
        key: "answer",
        says: /its client had closed/,
        line: "culprit: closed_client",
      },
    ],
  }),
  {
    run: "reports scattered_twice",
    prints: /CancelledError/,
    exitCode: 1,
    outcome: "failed",
    findings: [
      {
        check: "scatter-race",
        severity: "error",
        says: /was scattered again/,
        line: "culprit: scattered_twice",
      },
      { check: "task-error", severity: "error", key: /^score/, under: "scatter-race" },
    ],
  },
  {
    run: "reports pool_in_a_task",
    prints: "AssertionError",
    exitCode: 1,
    outcome: "failed",
    findings: [
      {
        check: "task-error",
        severity: "error",
        says: /runs its worker as a daemon/,
        line: "submits: pool_in_a_task",
      },
    ],
  },
];

const VARIANTS: Case[] = [
  ...onReleases(["newest", "2022.6.0"], {
    run: "clients submits_after_idling",
    prints: /Error|Exception/,
    exitCode: 1,
    outcome: "failed",
    findings: [
      { check: "client-disconnected", severity: "error", says: /reached its idle timeout/ },
      {
        check: "call-failed",
        severity: "error",
        under: "client-disconnected",
        line: "culprit: submits_after_idling",
      },
    ],
  }),
  {
    run: "clients wrong_port",
    prints: "OSError",
    exitCode: 1,
    outcome: "failed",
    findings: [
      {
        check: "connect-failed",
        severity: "error",
        says: /A scheduler of this run listens at/,
        line: "culprit: wrong_port",
      },
    ],
  },
  {
    run: "clients used_after_restart",
    prints: /CancelledError/,
    exitCode: 1,
    outcome: "failed",
    findings: [
      {
        check: "call-failed",
        severity: "error",
        says: /had been restarted/,
        line: "culprit: used_after_restart",
      },
    ],
  },
  {
    run: "clients unpicklable_and_caught",
    prints: "went on",
    outcome: "failed",
    findings: [
      {
        check: "call-failed",
        severity: "info",
        says: /could not pickle/,
        line: "culprit: unpicklable_and_caught",
      },
    ],
  },
];

const LOOK_ALIKES: Case[] = [
  {
    run: "clients late_scheduler_file",
    prints: "7",
    findings: [],
    nearMisses: { "connect-failed": "The scheduler file appears 3 s after the client starts." },
  },
  {
    run: "clients forks_properly",
    prints: "[0, 0]",
    findings: [],
    nearMisses: { "forked-client": "Children inherit a client, and make their own or use none." },
  },
  ...onReleases(["newest", "2022.6.0"], {
    run: "clients cut_between_jobs",
    prints: "7",
    findings: [],
    nearMisses: {
      "client-disconnected": "A client with no futures is cut off, and later outlives its cluster.",
    },
  }),
  {
    run: "clients scatters_safely",
    prints: "2",
    findings: [],
    nearMisses: { "scatter-race": "Equal data is scattered again, without a hash or with its future kept." },
  },
  {
    run: "clients own_error",
    prints: "KeyError",
    exitCode: 1,
    findings: [],
    nearMisses: { "call-failed": "The script dies of its own error, after its work has finished." },
  },
];

export const REPORTS: Case[] = [...REPORTED, ...VARIANTS, ...LOOK_ALIKES];
