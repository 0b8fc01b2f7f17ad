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
      { check: "invalid-transition", severity: "error", key: "x", keyCount: 1, in: "_transition" },
    ],
    has: { workers: 2 },
  },
];
