/** What Dask itself leaves behind, when daskscope was not there. */
import { RELEASES } from "../../../scripts/lib/python.ts";
import { type Case, onReleases } from "../case.ts";

export const DUMPS_AND_LOGS: Case[] = [
  ...(["msgpack", "yaml"] as const).flatMap((keeps) =>
    onReleases(RELEASES, {
      run: "jobs dumps",
      keeps,
      prints: "('pending', 'pending')",
      outcome: "unfinished",
      findings: [
        { check: "unrunnable-task", severity: "error", key: "train", keyCount: 1 },
        { check: "state-divergence", severity: "error", key: "unheard", keyCount: 1 },
        { check: "stuck-task", severity: "error", key: "unheard", under: "state-divergence" },
      ],
      why: { key: "report", root: "train", says: /GPU=1/ },
      story: { key: "('load',0)", ends: "memory" },
      has: { tasks: 4, workers: 2 },
    }),
  ),
  {
    run: "stale_thief stale",
    release: "2022.6.0",
    keeps: "msgpack",
    prints: "stuck stale_worker_state=True",
    outcome: "unfinished",
    findings: [
      {
        check: "duplicate-worker-identity",
        severity: "error",
        key: "job",
        keyCount: 1,
        says: /thief-1.*thief-2/,
      },
      { check: "stuck-task", severity: "error", key: "job", under: "duplicate-worker-identity" },
    ],
  },
  {
    run: "invalid_transition",
    keeps: "log",
    prints: "worker=closed scheduler=raised,running",
    outcome: "unknown",
    findings: [
      { check: "invalid-transition", severity: "error", key: "k", keyCount: 1, in: "_transition" },
      {
        check: "worker-failed-hard",
        severity: "error",
        under: "invalid-transition",
        says: /^first closed itself/,
      },
      { check: "invalid-transition", severity: "error", key: "x", keyCount: 1, in: "_transition" },
    ],
    nearMisses: { "logged-error": "The worker's exception is logged again by each frame that it passes." },
    has: { workers: 2 },
  },
  {
    run: "aftermath own_errors",
    keeps: "log",
    prints: "[None, None, 3]",
    outcome: "unknown",
    findings: [
      {
        check: "logged-error",
        severity: "error",
        in: "audit",
        says: /"Row \d+ has no total", with KeyError: 'total'.* 2 times, first at 2/,
      },
    ],
  },
  ...onReleases(["2022.4.2", "2024.1.0", "newest"], {
    run: "aftermath failed_tasks",
    keeps: "log",
    prints: "('error', 'error')",
    outcome: "failed",
    findings: [
      { check: "worker-died", severity: "error", says: /^2 workers .*exited with code 1/ },
      { check: "poison-task", severity: "error", key: "poison", keyCount: 1 },
      { check: "task-error", severity: "error", says: /raised ValueError: invalid literal .*'12a'/ },
    ],
  }),
  ...onReleases(["2022.4.2", "2024.1.0", "newest"], {
    run: "aftermath failed_tasks",
    keeps: "msgpack",
    prints: "('error', 'error')",
    outcome: "failed",
    findings: [
      { check: "poison-task", severity: "error", key: "poison", says: /got KilledWorker: 2 workers died/ },
      {
        check: "task-error",
        severity: "warning",
        key: "parse",
        in: "parse",
        says: /ValueError: invalid literal .*'12a'/,
      },
    ],
    why: { key: "poison", root: "poison", says: /KilledWorker: 2 workers died/ },
  }),
  {
    run: "aftermath busy",
    keeps: "yaml",
    prints: "['pending', 'pending']",
    outcome: "unknown",
    findings: [
      {
        check: "no-progress",
        severity: "info",
        keyCount: 1,
        says: /^Every thread is taken.*1 task waits for one/,
      },
    ],
  },
  {
    run: "aftermath without_tasks",
    gap: /^A fault in the part that was left out/,
    keeps: "msgpack",
    prints: "['pending', 'pending']",
    outcome: "unknown",
    findings: [],
  },
  {
    run: "aftermath deaf_worker",
    keeps: "msgpack",
    prints: "pending",
    outcome: "unfinished",
    findings: [
      {
        check: "loop-stalled",
        severity: "error",
        key: "held",
        says: /^a \(tcp.* did not answer .*OSError: Timed out/,
      },
    ],
  },
];
