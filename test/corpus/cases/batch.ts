/** Batch jobs, and what is recorded with no collector. */
import type { Case } from "../case.ts";

export const BATCH: Case[] = [
  {
    run: "batch script_out_of_time",
    keeps: "flight",
    prints: "pending",
    exitCode: 143,
    outcome: "unfinished",
    gap: /scheduler/,
    findings: [
      {
        check: "time-limit",
        severity: "error",
        key: "train",
        says: /^The script was ended by the time limit of Slurm job 41 \(60 s\).*`train` was running/,
        line: "submits: train",
      },
      { check: "scheduler-died", severity: "error", under: "time-limit" },
    ],
  },
  {
    run: "batch cancelled_early",
    prints: "pending",
    exitCode: 143,
    outcome: "unfinished",
    gap: /scheduler/,
    findings: [{ check: "scheduler-died", severity: "error", says: /killed by SIGTERM/ }],
    nearMisses: { "time-limit": "The job is cancelled long before its limit." },
  },
  {
    run: "batch done_in_the_last_seconds",
    prints: "finished",
    exitCode: 143,
    findings: [],
    nearMisses: { "time-limit": "The limit ends the script, but its work is done." },
  },
  {
    run: "batch worker_out_of_time",
    prints: "pending",
    outcome: "unfinished",
    findings: [
      {
        check: "work-interrupted",
        severity: "warning",
        key: "train",
        says: /^1 worker reached the time limit of Slurm job 42 \(60 s\).*No worker is left/,
        line: "submits: worker_out_of_time",
      },
      {
        check: "worker-died",
        severity: "warning",
        under: "work-interrupted",
        says: /SIGTERM at the time limit/,
      },
      { check: "no-workers", severity: "error", under: "worker-died" },
    ],
  },
  {
    run: "batch whole_job_killed",
    keeps: "flight",
    prints: "pending",
    exitCode: null,
    outcome: "unfinished",
    gap: /scheduler/,
    findings: [{ check: "scheduler-died", severity: "error", key: "train", says: /ended abruptly/ }],
  },
  {
    run: "batch containers",
    keeps: "flight",
    recordsItself: true,
    prints: "finished",
    has: { tasks: 4, workers: 2 },
    findings: [
      {
        check: "worker-died",
        severity: "error",
        key: "train",
        says: /^west ended abruptly.* while running `train`/,
        line: "submits: west",
      },
    ],
  },
  {
    run: "batch long_night",
    keeps: "flight",
    options: ["--max-size", "0.1"],
    prints: "pending",
    outcome: "failed",
    gap: /size cap kept only faults/,
    findings: [
      { check: "task-error", severity: "info", key: "parse", says: /invalid literal/, in: "parse" },
      { check: "unrunnable-task", severity: "error", key: "train", line: "submits: long_night" },
    ],
  },
  {
    run: "batch recorded_client",
    keeps: "flight",
    recordsItself: true,
    prints: "ValueError",
    outcome: "failed",
    findings: [{ check: "task-error", severity: "error", key: "parse-7", in: "parse", line: "submits: all" }],
  },
];
