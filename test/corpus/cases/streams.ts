/** Messages that are lost, refused or never sent, and steals that go wrong. */
import type { Case, ExpectedFinding } from "../case.ts";

/** Each happens on a worker, and then on the scheduler. */
const HANDLER_ERRORS: ExpectedFinding[] = [
  {
    check: "handler-error",
    severity: "error",
    says: /`sync` raised.*ValueError.*closed the stream.*was lost: follow-up/,
    line: "raises",
    times: 2,
  },
  {
    check: "handler-error",
    severity: "error",
    says: /`unknown` reached .* no handler.*closed the stream/,
    times: 2,
  },
];

export const STREAMS: Case[] = [
  {
    run: "handler_error",
    prints:
      "worker/sync=closed worker/async=closed worker/unknown=closed scheduler/sync=closed scheduler/async=closed scheduler/unknown=closed",
    findings: [
      ...HANDLER_ERRORS,
      { check: "handler-error", severity: "error", says: /`async` raised.*closed the stream/, times: 2 },
      {
        check: "worker-died",
        severity: "error",
        says: /lost its connection/,
        under: "handler-error",
        times: 6,
      },
    ],
  },
  {
    run: "handler_error",
    release: "2022.6.0",
    prints:
      "worker/sync=closed worker/async=running worker/unknown=closed scheduler/sync=closed scheduler/async=running scheduler/unknown=closed",
    findings: [
      ...HANDLER_ERRORS,
      { check: "handler-error", severity: "error", says: /`async` raised.*stayed open/, times: 2 },
      { check: "worker-failed-hard", severity: "error", under: "handler-error", times: 2 },
    ],
  },
  {
    run: "hangs missing_module",
    prints: "pending",
    outcome: "unfinished",
    findings: [
      {
        check: "unreadable-message",
        severity: "error",
        key: "job",
        says: /on worker 0.*No module named 'mylib', in __setstate__.*It had been sent `job`, which/,
        line: "submits: missing_module",
      },
      { check: "worker-died", severity: "error", under: "unreadable-message" },
    ],
    why: { key: "job", root: "job", says: /No module named 'mylib'/ },
  },
  {
    run: "faults reconnected",
    release: "2022.4.2",
    prints: "pending",
    outcome: "unfinished",
    findings: [
      { check: "dead-sender", severity: "error", says: /please_stop still set/ },
      {
        check: "state-divergence",
        severity: "error",
        key: "after",
        under: "dead-sender",
        line: "submits: reconnected",
      },
      { check: "stuck-task", severity: "error", key: "after", under: "dead-sender" },
      {
        check: "messages-lost",
        severity: "warning",
        says: /dropped 1 message: log-event/,
        under: "dead-sender",
      },
    ],
    why: { key: "after", root: "after", says: /has no sender/ },
  },
  {
    run: "faults senders_alone",
    gap: /^Nothing was heard from the scheduler/,
    prints: "None",
    outcome: "unknown",
    findings: [
      { check: "dead-sender", severity: "error" },
      { check: "double-sender", severity: "error", says: /2 senders/ },
      {
        check: "messages-lost",
        severity: "warning",
        key: "('lost', 1)",
        says: /task-finished \('lost', 1\)/,
      },
      { check: "messages-lost", severity: "warning", says: /dropped 1 message: never/, under: "dead-sender" },
    ],
  },
  {
    run: "faults dropped_message",
    prints: "pending",
    outcome: "unfinished",
    findings: [
      {
        check: "state-divergence",
        severity: "error",
        key: "unheard",
        says: /processing on a, but a has it in state memory/,
        line: "submits: dropped_message",
      },
      { check: "stuck-task", severity: "error", key: "unheard", under: "state-divergence" },
    ],
    why: { key: "unheard", root: "unheard", says: /has not heard/ },
  },
  {
    run: "backlogs lost_amid_traffic",
    prints: "pending",
    outcome: "unfinished",
    findings: [
      { check: "state-divergence", severity: "error", key: "unheard", says: /a has it in state memory/ },
    ],
  },
  {
    run: "faults unanswered_steal",
    prints: "2",
    outcome: "unfinished",
    findings: [
      {
        check: "steal-inconsistent",
        severity: "error",
        key: "job",
        says: /has not answered/,
        line: "submits: steal",
      },
    ],
  },
  {
    run: "faults victim_without_task",
    prints: "(1, True)",
    findings: [{ check: "steal-inconsistent", severity: "warning", key: "job", says: /no longer had it/ }],
  },
  {
    run: "faults thrash",
    prints: "[True, 1, True]",
    findings: [
      {
        check: "steal-thrash",
        severity: "warning",
        key: "job",
        says: /stolen 6 times/,
        line: "submits: steal",
      },
    ],
  },
];
