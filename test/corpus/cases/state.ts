/** Faults in Dask's own state. */
import { type Case, onReleases } from "../case.ts";

export const STATE: Case[] = [
  ...onReleases(["newest", "2025.1.0", "2024.1.0"], {
    run: "invalid_transition",
    prints: "worker=closed scheduler=raised,running",
    findings: [
      {
        check: "invalid-transition",
        severity: "error",
        key: "k",
        says: /from memory to long-running on first/,
        line: "submits",
      },
      { check: "worker-failed-hard", severity: "error", key: "k", under: "invalid-transition" },
      { check: "invalid-transition", severity: "error", key: "x" },
    ],
  }),
  {
    run: "lifecycles released_after_closing",
    prints: "None",
    findings: [{ check: "invalid-transition", severity: "info", key: "spilled", says: /FileNotFoundError/ }],
    nearMisses: { "worker-failed-hard": "A transition raises on a worker that has already closed." },
  },
  {
    run: "stale_thief",
    release: "2022.6.0",
    prints: "stuck stale_worker_state=True",
    outcome: "unfinished",
    findings: [
      {
        check: "duplicate-worker-identity",
        severity: "error",
        key: "job",
        says: /thief-1.*thief-2.*Steal steal-0 from victim.*TaskState.processing_on/,
        line: "submits",
      },
      { check: "stuck-task", severity: "error", key: "job", under: "duplicate-worker-identity" },
      {
        check: "invalid-state",
        severity: "error",
        says: /total_occupancy/,
        under: "duplicate-worker-identity",
      },
    ],
    why: { key: "job", root: "job", says: /stale WorkerState/ },
  },
  {
    run: "faults lingering_worker",
    prints: "None",
    findings: [
      {
        check: "duplicate-worker-identity",
        severity: "info",
        says: /old .* lingers in Hoarder\.seen\. new /,
      },
    ],
  },
  {
    run: "faults twin_task",
    prints: "True",
    findings: [
      {
        check: "duplicate-task-identity",
        severity: "error",
        key: "source",
        says: /two TaskState objects on the scheduler/,
      },
      {
        check: "duplicate-task-identity",
        severity: "error",
        key: "source",
        says: /two TaskState objects on a/,
      },
      {
        check: "invalid-state",
        severity: "error",
        key: "source",
        says: /fails on a/,
        under: "duplicate-task-identity",
      },
    ],
  },
  {
    run: "faults miscounted",
    prints: "None",
    findings: [
      {
        check: "invalid-state",
        severity: "error",
        key: "held",
        says: /task `held` and a: `assert ts in ws.has_what/,
      },
    ],
  },
  {
    run: "tallies fault_behind_a_wrong_count",
    release: "2022.4.2",
    prints: "None",
    findings: [
      { check: "invalid-state", severity: "error", key: "held", says: /`assert ts.key in self.data/ },
    ],
  },
  {
    run: "faults never_fetched",
    release: "2022.4.2",
    prints: "pending",
    outcome: "unfinished",
    findings: [
      { check: "invalid-state", severity: "error", key: "source", says: /`assert ts in self.data_needed`/ },
      {
        check: "stuck-task",
        severity: "error",
        key: "again",
        says: /runs and fetches nothing/,
        under: "invalid-state",
      },
    ],
    why: { key: "again", root: "source", says: /^b has yet to fetch it\. validate_state fails on b/ },
  },
];
