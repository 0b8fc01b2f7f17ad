/** Workers that do not come, cannot start or cannot leave, and plugins that raise. */
import { type Case, type ExpectedFinding, onReleases } from "../case.ts";

const refused = (says: RegExp): ExpectedFinding => ({
  check: "worker-start-failed",
  severity: "warning",
  says,
});
const swallowed = (says: RegExp, line?: string): ExpectedFinding => ({
  check: "plugin-error",
  severity: "warning",
  says,
  line,
});

export const STARTS: Case[] = [
  {
    run: "starts wrong_scheduler_address",
    prints: "pending",
    outcome: "unfinished",
    findings: [
      {
        check: "no-workers",
        severity: "error",
        keyCount: 4,
        says: /has no worker\. A worker gave up connecting to a scheduler at tcp.*, but the scheduler is at tcp.*`total` waits/,
        line: "submits: wrong address",
      },
      refused(/gave up connecting/),
    ],
  },
  {
    run: "starts nanny_keeps_connecting",
    prints: "1",
    findings: [refused(/is still connecting to a scheduler at .*, but the scheduler is at/)],
    nearMisses: { "no-workers": "One worker never registers, but another does the work." },
  },
  {
    run: "starts last_worker_leaves",
    prints: "pending",
    outcome: "unfinished",
    findings: [
      {
        check: "no-workers",
        severity: "warning",
        key: "second",
        says: /a was closed .* none has taken its place/,
        line: "submits: last worker",
      },
    ],
  },
  {
    run: "starts waits_for_more_workers",
    prints: "timed out",
    outcome: "unfinished",
    findings: [
      {
        check: "no-workers",
        severity: "warning",
        says: /in `wait_for_workers\(3\)`, and the cluster has only 1/,
        line: "waits for three",
      },
    ],
  },
  {
    run: "starts workers_come_late",
    prints: "1",
    findings: [{ check: "no-workers", severity: "info", key: "patient", says: /until one joined/ }],
  },
  {
    run: "starts scales_from_nothing",
    prints: "1",
    findings: [],
    nearMisses: { "no-workers": "A task waits while an adaptive cluster starts its first worker." },
  },
  {
    run: "starts closed_while_starting",
    prints: "closed",
    findings: [],
    nearMisses: { "worker-start-failed": "A nanny is closed before its worker has registered." },
  },
  {
    run: "no_main_guard",
    prints: "failed",
    outcome: "failed",
    findings: [
      {
        check: "worker-start-failed",
        severity: "error",
        says: /makes its cluster outside `if __name__ == "__main__":`/,
        line: "culprit",
      },
    ],
  },
  {
    run: "starts script_fails_on_import",
    prints: "RuntimeError",
    outcome: "failed",
    findings: [
      {
        check: "worker-start-failed",
        severity: "error",
        says: /importing the script again raised FileNotFoundError/,
        line: "raises on import",
      },
    ],
  },
  {
    run: "starts preload_never_returns",
    prints: "never started",
    outcome: "unfinished",
    findings: [
      {
        check: "no-workers",
        severity: "warning",
        says: /for its cluster to start, which has 0 of 1 worker/,
        line: "never returns",
      },
    ],
  },
  {
    run: "starts jobs_stay_queued",
    prints: "pending",
    outcome: "unfinished",
    findings: [
      { check: "no-workers", severity: "warning", says: /3 workers are starting or have been asked for/ },
    ],
  },
  {
    run: "starts preload_cannot_be_imported",
    prints: "RuntimeError",
    outcome: "failed",
    findings: [
      {
        check: "worker-start-failed",
        severity: "error",
        says: /2 workers could not start.*No module named 'site_settings'/,
        line: "makes the cluster",
      },
    ],
  },
  ...onReleases(["newest", "2022.6.0"], {
    run: "starts refused_starts",
    prints: "0 started, 1",
    findings: [
      refused(/A worker could not start: OSError.*Address already in use/),
      refused(/2 workers could not start.*name taken, a/),
      { ...refused(/PermissionError: no licence/), line: "raises in setup" },
    ],
    nearMisses: {
      "plugin-error": "A plugin's error keeps its worker from starting, so Dask has not swallowed it.",
    },
  }),
  {
    run: "starts dies_as_it_starts",
    prints: "pending",
    outcome: "unfinished",
    findings: [
      {
        check: "worker-start-failed",
        severity: "error",
        key: "answer",
        says: /2 workers exited with code 3 while starting/,
      },
      { check: "no-workers", severity: "error", key: "answer", under: "worker-start-failed" },
    ],
  },
  {
    run: "starts cannot_hand_over",
    prints: "closing_gracefully",
    findings: [
      { check: "transfer-failed", severity: "warning", key: "lock", says: /cannot pickle '_thread.lock'/ },
      {
        check: "worker-stuck-closing",
        severity: "warning",
        key: "lock",
        says: /only replica of `lock`/,
        under: "transfer-failed",
      },
    ],
  },
  {
    run: "starts only_worker_drained",
    prints: "pending",
    outcome: "unfinished",
    findings: [
      { check: "worker-stuck-closing", severity: "error", key: "answer", says: /has no other worker/ },
    ],
  },
  {
    run: "starts drained_on_purpose",
    prints: "closing_gracefully 1",
    findings: [],
    nearMisses: {
      "worker-stuck-closing": "A worker is retired and not removed, while another takes the work.",
    },
  },
  {
    run: "starts plugins_raise",
    prints: "10",
    findings: [
      swallowed(/`Audit.transition` raised on the scheduler: TypeError.*at least \d+ times/),
      swallowed(/`Audit.add_worker` raised on the scheduler: LookupError/, "raises in add_worker"),
      swallowed(/`Metrics.transition` raised .*no metrics server/, "raises in transition"),
      swallowed(/`Licence.setup` raised .*no licence/, "raises in setup"),
      swallowed(/`Mounts.setup` raised on the nanny/, "raises in the nanny"),
      swallowed(/setup of the preload .*KeyError: 'region'/),
    ],
  },
  {
    run: "starts plugin_refused",
    prints: "refused",
    findings: [],
    nearMisses: {
      "plugin-error": "A plugin's setup raises, and the client that registers it gets the error.",
    },
  },
];
