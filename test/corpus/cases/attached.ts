/** Clusters that daskscope attached to. */
import type { Case } from "../case.ts";

const LOST = /the connection to the scheduler was lost/;

export const ATTACHED: Case[] = [
  {
    run: "attached scaled_down",
    attach: {},
    prints: "450",
    findings: [],
    nearMisses: {
      "loop-stalled": "Two workers retire, and their last events are never fetched.",
      "messages-lost": "The streams to two retired workers close.",
      "worker-died": "Two workers retire, and their processes end between two polls.",
    },
  },
  {
    run: "attached hung_before_attaching",
    attach: { says: /\[hung-task\]/ },
    prints: "pending",
    outcome: "unfinished",
    findings: [
      { check: "hung-task", severity: "warning", key: "collect", says: /on a queue/, line: "hangs" },
    ],
  },
  {
    run: "attached proxy_dies",
    attach: { says: /cannot be reached.*Could not detach/s },
    gap: /on, the connection to the scheduler was lost/,
    prints: "[True, 1]",
    outcome: "unknown",
    findings: [],
    nearMisses: {
      "scheduler-died": "The proxy before a healthy scheduler refuses connections.",
      "unrunnable-task": "A task had no worker when it was last seen.",
    },
  },
  {
    run: "attached proxy_freezes",
    attach: { says: /has stopped answering/ },
    gap: /had stalled or the route to it was frozen/,
    prints: "[True, 1]",
    outcome: "unknown",
    findings: [],
    nearMisses: { "loop-stalled": "The proxy before a healthy scheduler carries nothing." },
  },
  {
    run: "attached proxy_returns",
    attach: { says: /cannot be reached.*answers again/s },
    gap: LOST,
    prints: "[True, 1]",
    findings: [],
    story: { key: "second", ends: "memory" },
  },
  {
    run: "attached proxy_thaws",
    attach: {},
    gap: /the route to the scheduler carried nothing/,
    prints: "[True, 1]",
    findings: [],
    story: { key: "second", ends: "memory" },
  },
  {
    run: "attached proxy_forgets",
    attach: {},
    gap: /fetched afterwards/,
    prints: "[True, 1]",
    findings: [],
    story: { key: "second", ends: "memory" },
  },
  {
    run: "attached probe_gives_up",
    attach: { env: { DASKSCOPE_ABANDONED_SECONDS: "6" } },
    gap: /The probe had removed itself/,
    prints: "pending",
    outcome: "unfinished",
    findings: [{ check: "unrunnable-task", severity: "error", key: "train" }],
  },
  ...["scheduler_stalls", "stall_behind_proxy"].map(
    (name): Case => ({
      run: `attached ${name}`,
      attach: {},
      prints: "1",
      findings: [
        {
          check: "loop-stalled",
          severity: "warning",
          says: /scheduler did not run for [89]/,
          in: "block_the_loop",
        },
      ],
    }),
  ),
  {
    run: "attached scheduler_hangs",
    attach: {},
    gap: /on, the scheduler did not answer\./,
    prints: "blocked",
    outcome: "unknown",
    findings: [{ check: "loop-stalled", severity: "warning", says: /scheduler has not run/ }],
  },
  {
    run: "attached scheduler_killed",
    attach: { awaits: /has gone/ },
    gap: /on, the scheduler was gone/,
    prints: "nothing logged",
    outcome: "unfinished",
    findings: [{ check: "scheduler-died", severity: "info", key: "pending", says: /nothing listens/ }],
  },
  {
    run: "attached scheduler_closes",
    attach: { awaits: /has closed/ },
    prints: "nothing logged",
    outcome: "unfinished",
    findings: [{ check: "scheduler-died", severity: "info", key: "pending", says: /closed on a signal/ }],
  },
  ...["scheduler_restarts", "restart_behind_proxy"].map(
    (name): Case => ({
      run: `attached ${name}`,
      attach: { says: /has been restarted/ },
      gap: /Another scheduler then answered/,
      prints: "nothing logged",
      outcome: "unknown",
      has: { tasks: 2 },
      findings: [{ check: "scheduler-died", severity: "info", key: "pending" }],
    }),
  ),
];
