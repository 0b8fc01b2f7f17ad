/** Results that do not get to where they are needed, and nodes whose packages differ. */
import { type Case, onReleases } from "../case.ts";

export const GATHERS: Case[] = [
  {
    run: "gathers unreachable_worker",
    prints: "TimeoutError",
    outcome: "unfinished",
    findings: [
      {
        check: "gather-failed",
        severity: "error",
        key: "square",
        says: /the scheduler cannot reach behind-nat at tcp:.*gets no answer/,
        line: "submits: unreachable",
      },
    ],
  },
  {
    run: "gathers unreachable_until_timeout",
    prints: "TimeoutError",
    outcome: "unfinished",
    findings: [
      { check: "gather-failed", severity: "error", key: "square", says: /Timed out trying to connect/ },
    ],
  },
  {
    run: "gathers no_direct_route",
    prints: "49",
    findings: [
      {
        check: "gather-failed",
        severity: "warning",
        key: "square",
        says: /took .* to get to the client: the client could not reach a at/,
      },
    ],
  },
  {
    run: "gathers holder_leaves",
    prints: "49",
    findings: [],
    nearMisses: {
      "gather-failed": "A gather fails because its worker is closing, and the result is computed again.",
    },
  },
  ...onReleases(["newest", "2022.6.0"], {
    run: "gathers result_cannot_be_pickled",
    prints: "TypeError",
    outcome: "failed",
    findings: [
      {
        check: "gather-failed",
        severity: "error",
        key: "catalogue",
        says: /cannot pickle the Catalogue in it: TypeError: cannot pickle 'sqlite3.Connection'/,
        line: "submits: cannot be pickled",
      },
    ],
  }),
  {
    run: "gathers result_cannot_be_unpickled",
    prints: "ImportError",
    outcome: "failed",
    findings: [
      {
        check: "gather-failed",
        severity: "error",
        key: "model",
        says: /the client cannot unpickle it: ImportError/,
        in: "refuse",
      },
    ],
  },
  {
    run: "gathers input_cannot_be_pickled",
    prints: "pending",
    outcome: "unfinished",
    findings: [
      {
        check: "transfer-failed",
        severity: "error",
        key: "catalogue",
        says: /^a cannot pickle the Catalogue .* to b: TypeError: cannot pickle 'sqlite3.Connection'/,
        line: "submits: input",
      },
      { check: "stuck-task", severity: "error", key: "look-up", under: "transfer-failed" },
      { check: "invalid-state", severity: "error", under: "transfer-failed" },
    ],
  },
  {
    run: "gathers old_worker",
    prints: "pending",
    outcome: "unfinished",
    findings: [
      {
        check: "version-mismatch",
        severity: "error",
        key: "double",
        says: /dask is .* on the scheduler and the client, but 2024.1.0 on .*No module named 'dask\./,
        line: "submits: old worker",
      },
      { check: "unreadable-message", severity: "error", under: "version-mismatch" },
      { check: "worker-died", severity: "error", under: "unreadable-message" },
      { check: "no-workers", severity: "error", key: "double", under: "worker-died" },
    ],
  },
  {
    run: "gathers worker_too_old_to_register",
    prints: "pending",
    outcome: "unfinished",
    findings: [
      {
        check: "version-mismatch",
        severity: "error",
        key: "double",
        says: /2022.6.0 on .*failed to register/,
      },
      { check: "no-workers", severity: "warning", key: "double", under: "version-mismatch" },
    ],
  },
  {
    run: "gathers old_client",
    prints: "ended",
    outcome: "failed",
    findings: [
      {
        check: "version-mismatch",
        severity: "error",
        says: /but 2024.1.0 on 1 client.*failed on the scheduler/,
      },
      { check: "handler-error", severity: "error", says: /`update-graph`/, under: "version-mismatch" },
      {
        check: "client-disconnected",
        severity: "warning",
        says: /after an error with one of its messages/,
        under: "handler-error",
      },
    ],
  },
  {
    run: "gathers harmless_difference",
    prints: "ValueError",
    outcome: "failed",
    findings: [
      {
        check: "version-mismatch",
        severity: "info",
        says: /toolz is .*but 0.12.0 on .*No failure has been traced/,
      },
      { check: "task-error", severity: "info", key: "parse" },
    ],
  },
  {
    run: "gathers other_patch_release",
    prints: "1",
    findings: [],
    nearMisses: { "version-mismatch": "A worker has another patch release of Python." },
  },
];
