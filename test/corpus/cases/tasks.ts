/** Tasks that do not move, or that fail. */
import { type Case, onReleases } from "../case.ts";

export const TASKS: Case[] = [
  {
    run: "missing_resource",
    prints: "stuck train=pending report=pending assigned=0 others_finished=16/16",
    outcome: "unfinished",
    findings: [
      {
        check: "unrunnable-task",
        severity: "error",
        key: "train",
        says: /needs resource GPU=1.*only DISK=1.*`report` waits/,
        line: "submits",
      },
    ],
    why: { key: "report", root: "train", says: /GPU=1/ },
  },
  {
    run: "pinned_to_departed",
    prints: "stuck store=pending download=finished address_changed=True same_name_retry=finished",
    outcome: "unfinished",
    findings: [
      {
        check: "unrunnable-task",
        severity: "error",
        key: "store",
        says: /pinned to .* which left/,
        line: "submits",
      },
    ],
    why: { key: "store", root: "store", says: /which left/ },
  },
  {
    run: "faults from_a_task",
    prints: "pending",
    outcome: "unfinished",
    findings: [{ check: "unrunnable-task", severity: "error", key: "inner", line: "submits: from_a_task" }],
    why: { key: "outer", root: "inner", says: /pinned to nobody/ },
  },
  ...onReleases(["newest", "2022.6.0"], {
    run: "faults name_is_a_number",
    prints: "['pending', 'finished', 'finished']",
    outcome: "unfinished",
    findings: [
      {
        check: "unrunnable-task",
        severity: "error",
        key: "text",
        keyCount: 1,
        says: /pinned to the string "0", but the worker's name is the number 0/,
        line: "submits: pins",
      },
    ],
    why: { key: "text", root: "text", says: /name is the number 0/ },
  }),
  {
    run: "faults ten_thousand",
    prints: "None",
    outcome: "unfinished",
    findings: [{ check: "unrunnable-task", severity: "error", keyCount: 10_000, endsAfter: "no-worker" }],
  },
  {
    run: "nested_wait",
    prints: "stuck parents_pending=4/4 threads_blocked=4/4 children_assigned=4",
    outcome: "unfinished",
    findings: [
      {
        check: "wait-deadlock",
        severity: "error",
        key: /^parent/,
        says: /4 tasks.*waits for `child-\d`, which needs a thread/,
        line: "submits",
      },
    ],
    why: { key: /^parent/, root: /^child/, says: /deadlock/ },
  },
  {
    run: "faults crossed_locks",
    prints: "['pending', 'pending']",
    outcome: "unfinished",
    findings: [
      {
        check: "wait-deadlock",
        severity: "error",
        says: /waits for the lock `[ab]`, held by `(ab|ba)`, which waits for the lock/,
        line: "submits: locks",
      },
    ],
  },
  {
    run: "hangs resource_deadlock",
    prints: "pending",
    outcome: "unfinished",
    findings: [
      {
        check: "wait-deadlock",
        severity: "error",
        key: "parent",
        says: /waits for `child`, which needs GPU=1 on worker 0, held by `parent`/,
        line: "submits: resource_deadlock",
      },
    ],
    why: { key: "parent", root: "child", says: /`parent` is using that/ },
  },
  {
    run: "unreadable_dependency",
    prints: "stuck remote_query=pending assigned=True connect=finished local_query=finished",
    outcome: "unfinished",
    findings: [
      {
        check: "transfer-failed",
        severity: "error",
        key: "connect",
        says: /cannot unpickle `connect`.*another process.*`remote_query`/,
        line: "submits",
      },
      { check: "stuck-task", severity: "error", key: "remote_query", under: "transfer-failed" },
      {
        check: "invalid-state",
        severity: "error",
        key: "connect",
        says: /WAITING_FOR_DATA/,
        under: "transfer-failed",
      },
    ],
    why: { key: "remote_query", root: "connect", says: /another process/ },
  },
  ...onReleases(["newest", "2022.6.0"], {
    run: "hangs unreachable",
    prints: "pending",
    outcome: "unfinished",
    findings: [
      {
        check: "transfer-failed",
        severity: "error",
        key: "source",
        says: /^b cannot fetch `source` from a: connecting to \S+ gets no answer\. `sink` waits/,
        line: "submits: unreachable",
      },
    ],
    why: { key: "sink", root: "source", says: /gets no answer/ },
  }),
  {
    run: "faults loop",
    prints: "pending",
    outcome: "unfinished",
    findings: [
      {
        check: "transition-loop",
        severity: "error",
        key: "restless",
        says: /from processing to released/,
        line: "submits: loop",
      },
    ],
  },
  {
    run: "faults collisions",
    prints: "[-1, -1, 3]",
    findings: [
      {
        check: "key-collision",
        severity: "warning",
        key: "same",
        says: /first `neg`, then `abs`/,
        line: "submits: collisions",
      },
      { check: "key-collision", severity: "warning", key: "graph" },
    ],
  },
  {
    run: "faults never_told",
    prints: "pending",
    outcome: "unfinished",
    findings: [
      {
        check: "stuck-task",
        severity: "error",
        key: "sink",
        says: /all its inputs are in memory/,
        line: "submits: never_told",
      },
      { check: "invalid-state", severity: "error", key: "source", says: /waiters not subset of dependents/ },
      // The same damage trips the scheduler when the client closes.
      { check: "invalid-transition", severity: "error", key: "sink", says: /from waiting to forgotten/ },
      {
        check: "handler-error",
        severity: "error",
        says: /`close-client` raised/,
        under: "invalid-transition",
      },
    ],
    why: { key: "sink", root: "sink", says: /inputs are in memory/ },
  },
  {
    run: "healthy user_error",
    prints: "error",
    outcome: "failed",
    findings: [{ check: "task-error", severity: "info", key: /^divide/, says: /ZeroDivisionError/ }],
    why: { key: "downstream", root: /^divide/, says: /ZeroDivisionError/ },
  },
  ...onReleases(["newest", "2022.6.0"], {
    run: "hangs coroutine_raises",
    prints: "error",
    outcome: "failed",
    findings: [{ check: "task-error", severity: "info", key: "wrong", says: /TypeError.*in leave/ }],
  }),
];
