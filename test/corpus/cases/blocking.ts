/** Running tasks that stay blocked, and clusters in which nothing moves. */
import { type Case, type ExpectedFinding, onReleases } from "../case.ts";

const hung = (key: ExpectedFinding["key"], says: RegExp, line: string): ExpectedFinding => ({
  check: "hung-task",
  severity: "warning",
  key,
  says,
  line,
});

export const BLOCKING: Case[] = [
  ...onReleases(["newest", "2022.6.0"], {
    run: "stalled_read",
    prints: "stuck finished=19/20 total=pending threads_in_socket_read=1",
    outcome: "unfinished",
    findings: [
      hung("download-13", /on a socket to 127\.0\.0\.1:\d+.*19 finished siblings.*`total` waits/, "culprit"),
    ],
    why: { key: "total", root: "download-13", says: /has been waiting in download .* on a socket to 127/ },
    nearMisses: { "no-progress": "nothing moves, but another finding says why" },
  }),
  {
    run: "late_hang",
    prints: "stuck",
    outcome: "unfinished",
    findings: [hung("job", /in collect .* on a queue/, "culprit")],
    why: { key: "job", root: "job", says: /waiting in collect .* on a queue/ },
  },
  {
    run: "blocking lock_order",
    prints: "['pending', 'pending']",
    outcome: "unfinished",
    findings: [
      {
        ...hung(/ab|ba/, /deadlocked .* the lock `inner`, acquired by `(ab|ba)`/, "culprit: lock_order"),
        severity: "error",
        keyCount: 2,
      },
    ],
  },
  {
    run: "blocking blocked_calls",
    prints: "{'pending'}",
    outcome: "unfinished",
    findings: [
      hung("lock", /on the lock `\/tmp\//, "culprit: blocked_calls"),
      hung("child", /on the subprocess `cat`/, "culprit: silent_child"),
      hung("reply", /on a queue/, "culprit: await_reply"),
      hung("store.fetch", /on an event/, "culprit: actor"),
    ],
  },
  {
    run: "blocking cancelled",
    prints: "pending",
    outcome: "unfinished",
    findings: [
      hung("spin", /taking every thread of worker 0 .* after being cancelled/, "culprit: cancelled"),
    ],
  },
  {
    run: "blocking endless_retry",
    prints: "7",
    outcome: "unfinished",
    findings: [
      hung("retry-3", /without finishing.*sleeping.*7 finished siblings/, "culprit: endless_retry"),
      { check: "dropped-futures", severity: "info", key: "retry-3" },
    ],
  },
  {
    run: "blocking late_answer",
    prints: "1",
    findings: [
      { check: "hung-task", severity: "info", key: "download", says: /was blocked .* Then it went on/ },
    ],
  },
  ...onReleases(["newest", "2022.6.0"], {
    run: "blocking slow_but_sure",
    prints: "8",
    findings: [],
    why: { key: "second", root: "second", says: /on the lock `lock`, acquired by `first`/ },
    nearMisses: {
      "hung-task":
        "tasks wait for a slow download, a thread, a subprocess, a timeout and a lock whose owner sleeps",
    },
  }),
  {
    run: "healthy_polling",
    prints: /^completed/,
    findings: [],
    nearMisses: {
      "hung-task": "a task polls for a file for 15 s",
      "no-progress": "the client waits for that task",
    },
  },
  {
    run: "graph_never_arrives",
    prints: "stuck tasks_on_scheduler=0",
    outcome: "unfinished",
    findings: [
      {
        check: "no-progress",
        severity: "warning",
        key: "total",
        says: /made no task.*offload thread .* the lock `lock`, which it has acquired itself/,
        line: "culprit",
      },
    ],
  },
  {
    run: "blocking event_never_set",
    prints: "pending",
    outcome: "unfinished",
    findings: [
      {
        check: "no-progress",
        severity: "warning",
        key: "job",
        says: /`job` on worker 0 was waiting .* `Event.wait` of `start`/,
        line: "culprit: event_never_set",
      },
    ],
  },
  {
    run: "blocking variable_never_set",
    prints: "waiting",
    exitCode: 130,
    outcome: "unfinished",
    findings: [
      {
        check: "no-progress",
        severity: "warning",
        says: /The client .* `Variable.get`/,
        line: "culprit: variable_never_set",
      },
    ],
  },
  {
    run: "blocking late_order",
    prints: "1",
    findings: [{ check: "no-progress", severity: "info", key: "order", says: /Then the work went on/ }],
  },
  {
    run: "blocking busy_client",
    prints: "None",
    findings: [],
    nearMisses: { "no-progress": "a task waits for an event that the client sets after a long computation" },
  },
];
