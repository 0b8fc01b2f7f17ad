/** Each check meets its fault on a real cluster. `healthy.test.ts` has the near misses. */
import { test } from "vitest";
import { CHECKS } from "../../extension/analysis/registry.ts";
import { example, lineOf, record, scenario } from "../support/cli.ts";
import { eventsOf } from "../support/events.ts";

const [faults, hangs] = [scenario("faults"), scenario("hangs")];

/** `finds` lists, for each check, its first key, words of its message, and the check that it is filed under. */
const CASES = [
  {
    script: example("missing_resource"),
    finds: {
      "unrunnable-task": {
        key: "train",
        says: /needs resource GPU=1.*only DISK=1.*`report` waits/,
        line: "# submits",
      },
    },
    only: true,
    why: ["report", "train", /GPU=1/],
  },
  {
    script: example("pinned_to_departed"),
    finds: { "unrunnable-task": { key: "store", says: /pinned to .* which left/, line: "# submits" } },
    only: true,
    why: ["store", "store", /which left/],
  },
  {
    script: example("nested_wait"),
    finds: {
      "wait-deadlock": {
        key: /^parent/,
        says: /4 tasks.*waits for `child-\d`, which needs a thread/,
        line: "# submits",
      },
    },
    only: true,
    why: [null, /^child/, /deadlock/],
  },
  {
    script: example("blocked_loop"),
    finds: { "loop-stalled": { key: "native_call", says: /`native_call` .*the GIL/, line: "# submits" } },
    only: true,
    why: ["native_call", "native_call", /the GIL/],
  },
  {
    script: example("poison_task"),
    finds: {
      "poison-task": {
        key: "parse",
        says: /^`parse` kills.*(`compress` and `index`|`index` and `compress`).*innocent/,
        line: "# submits",
      },
      "worker-died": {
        says: /code 1 while running `parse`.*`index` (was|were) only assigned/,
        under: "poison-task",
      },
    },
    only: true,
    why: ["index", "parse", /kills its worker/],
  },
  {
    script: example("leak_pause"),
    finds: {
      "memory-leak": { key: /^leak/, says: /grows with `leak` tasks/, line: "# submits" },
      "worker-stuck-paused": { says: /nothing to spill/, under: "memory-leak" },
    },
    only: true,
  },
  {
    script: example("unreadable_dependency"),
    finds: {
      "transfer-failed": {
        key: "connect",
        says: /cannot unpickle `connect`.*another process.*`remote_query`/,
        line: "# submits",
      },
      "stuck-task": { key: "remote_query", under: "transfer-failed" },
    },
    why: ["remote_query", "connect", /another process/],
  },
  {
    script: example("invalid_transition"),
    finds: {
      "invalid-transition": { key: "k", says: /from memory to long-running on first/, line: "# submits" },
      "worker-failed-hard": { key: "k", under: "invalid-transition" },
    },
    only: true,
  },
  {
    script: example("handler_error"),
    finds: {
      "handler-error": {
        says: /`sync` raised.*ValueError.*closed the stream.*was lost: follow-up/,
        line: "# raises",
      },
      "worker-died": { under: "handler-error" },
    },
    counts: { "handler-error": 6 },
  },
  {
    script: example("handler_error"),
    release: "2022.6.0",
    finds: { "handler-error": { says: /`async` raised.*stayed open/ } },
    counts: { "handler-error": 6 },
  },
  {
    script: example("stale_thief"),
    release: "2022.6.0",
    finds: {
      "duplicate-worker-identity": {
        key: "job",
        says: /thief-1.*thief-2.*Steal steal-0 from victim.*TaskState.processing_on/,
        line: "# submits",
      },
      "stuck-task": { key: "job", under: "duplicate-worker-identity" },
    },
    why: ["job", "job", /stale WorkerState/],
  },
  {
    name: "reconnected",
    release: "2022.4.2",
    finds: {
      "dead-sender": { says: /please_stop still set/ },
      "state-divergence": { key: "after", under: "dead-sender", line: "submits: reconnected" },
    },
    why: ["after", "after", /has no sender/],
  },
  {
    name: "senders_alone",
    finds: {
      "dead-sender": {},
      "double-sender": { says: /2 senders/ },
      "messages-lost": { key: "('lost', 1)", says: /task-finished \('lost', 1\)/ },
    },
    only: true,
    counts: { "double-sender": 1, "dead-sender": 1 },
  },
  {
    name: "dropped_message",
    finds: {
      "state-divergence": {
        key: "unheard",
        says: /processing on a, but a has it in state memory/,
        line: "submits: dropped_message",
      },
    },
    why: ["unheard", "unheard", /has not heard/],
  },
  {
    script: scenario("backlogs"),
    name: "lost_amid_traffic",
    finds: { "state-divergence": { key: "unheard", says: /a has it in state memory/ } },
  },
  {
    name: "unanswered_steal",
    finds: { "steal-inconsistent": { key: "job", says: /has not answered/, line: "submits: steal" } },
  },
  {
    name: "victim_without_task",
    finds: { "steal-inconsistent": { key: "job", says: /no longer had it/ } },
    only: true,
  },
  {
    name: "thrash",
    finds: { "steal-thrash": { key: "job", says: /stolen 6 times/, line: "submits: steal" } },
    only: true,
  },
  {
    name: "loop",
    finds: {
      "transition-loop": { key: "restless", says: /from processing to released/, line: "submits: loop" },
    },
    only: true,
  },
  {
    name: "lost_scatter",
    finds: {
      "worker-died": { says: /SIGKILL/ },
      "data-lost": {
        key: "table",
        says: /took down `total`/,
        under: "worker-died",
        line: "submits: lost_scatter",
      },
    },
    only: true,
  },
  {
    name: "segfault",
    finds: {
      "poison-task": {
        key: "('crash', 0)",
        says: /in crash \(faults.py.*SIGSEGV.*`bystander`.*innocent/,
        line: "submits: segfault",
      },
    },
    why: ["bystander", "('crash', 0)", /SIGSEGV/],
  },
  ...["newest", "2022.6.0"].map((release) => ({
    name: "exits",
    release,
    finds: {
      "poison-task": { key: "quit", says: /in give_up \(faults.py.*SystemExit/, line: "submits: exits" },
      "worker-died": { says: /exited on SystemExit while running `quit`/, under: "poison-task" },
    },
    only: true,
    counts: { "task-error": 0 },
    why: ["quit", "quit", /kills its worker/],
  })),
  { name: "out_of_memory", finds: { "poison-task": { key: "hoard", says: /memory limit of 300 MB/ } } },
  {
    name: "frozen",
    finds: { "loop-stalled": {}, "worker-died": { says: /worker TTL/, under: "loop-stalled" } },
    only: true,
  },
  {
    name: "crossed_locks",
    finds: {
      "wait-deadlock": {
        says: /waits for the lock `[ab]`, held by `(ab|ba)`, which waits for the lock/,
        line: "submits: locks",
      },
    },
    only: true,
  },
  {
    name: "collisions",
    finds: { "key-collision": { key: "same", says: /first `neg`, then `abs`/, line: "submits: collisions" } },
    only: true,
    counts: { "key-collision": 2 },
  },
  {
    name: "never_told",
    finds: {
      "stuck-task": { key: "sink", says: /all its inputs are in memory/, line: "submits: never_told" },
    },
    why: ["sink", "sink", /inputs are in memory/],
  },
  {
    name: "twin_task",
    finds: { "duplicate-task-identity": { key: "source", says: /two TaskState objects on the scheduler/ } },
    counts: { "duplicate-task-identity": 2 },
  },
  {
    name: "miscounted",
    finds: { "invalid-state": { key: "held", says: /task `held` and a: `assert ts in ws.has_what/ } },
    only: true,
  },
  {
    script: scenario("tallies"),
    name: "fault_behind_a_wrong_count",
    release: "2022.4.2",
    finds: { "invalid-state": { key: "held", says: /`assert ts.key in self.data/ } },
    counts: { "invalid-state": 1 },
  },
  {
    name: "never_fetched",
    release: "2022.4.2",
    finds: {
      "invalid-state": { key: "source", says: /`assert ts in self.data_needed`/ },
      "stuck-task": { key: "again", says: /runs and fetches nothing/, under: "invalid-state" },
    },
    why: ["again", "source", /^b has yet to fetch it\. validate_state fails on b/],
  },
  {
    name: "blocked_scheduler",
    finds: { "loop-stalled": { says: /the scheduler.*block_the_loop/, line: "# blocks" } },
    only: true,
  },
  ...Object.entries({
    task_computes: { key: "culprit", says: /data\. `culprit` kept the GIL/, line: "# submits" },
    loop_computes: { says: /data\. Its own thread was blocked/ },
    thread_computes: { says: /data\. The thread `cruncher` kept the GIL/ },
    suspended: { says: /data\. Its whole process was suspended/ },
  }).map(([name, stall]) => ({
    script: scenario("stalls"),
    name,
    finds: { "loop-stalled": stall },
    only: true,
  })),
  {
    script: scenario("lifecycles"),
    name: "released_after_closing",
    finds: { "invalid-transition": { key: "spilled", says: /FileNotFoundError/, severity: "info" } },
    only: true,
    counts: { "invalid-transition": 1 },
  },
  {
    script: scenario("lifecycles"),
    name: "slow_plugin",
    finds: { "loop-stalled": { says: /a spent .* setting up its plugins/, severity: "info" } },
    only: true,
    counts: { "loop-stalled": 1 },
    why: ["early", "early", /until it has set up its plugins/],
  },
  {
    script: scenario("lifecycles"),
    name: "opaque_released_later",
    finds: { "memory-leak": { says: /grows with `Opaque` tasks.*came back later/, severity: "info" } },
    only: true,
    counts: { "memory-leak": 1 },
  },
  {
    script: scenario("schedulers"),
    name: "killed_while_busy",
    finds: {
      "scheduler-died": {
        says: /ended abruptly, with 2 tasks unfinished: `slow` and `total`/,
        line: "# submits",
      },
    },
    only: true,
    why: ["total", "slow", /never finished\. The scheduler ended abruptly/],
  },
  {
    script: scenario("schedulers"),
    name: "killed_with_its_script",
    code: 137,
    finds: { "scheduler-died": { key: "slow", says: /and its script were killed by SIGKILL/ } },
    only: true,
  },
  {
    script: hangs,
    name: "missing_module",
    finds: {
      "unreadable-message": {
        key: "job",
        says: /on worker 0.*No module named 'mylib', in __setstate__.*It had been sent `job`, which/,
        line: "submits: missing_module",
      },
      "worker-died": { under: "unreadable-message" },
    },
    only: true,
    why: ["job", "job", /No module named 'mylib'/],
    omits: "tell-nobody",
  },
  ...["newest", "2022.6.0"].map((release) => ({
    script: hangs,
    name: "unreachable",
    release,
    finds: {
      "transfer-failed": {
        key: "source",
        says: /^b cannot fetch `source` from a: connecting to \S+ gets no answer\. `sink` waits/,
        line: "submits: unreachable",
      },
    },
    why: ["sink", "source", /gets no answer/],
  })),
  {
    script: hangs,
    name: "crashes_unpickling",
    finds: {
      "worker-died": { says: /SIGSEGV, with no task running\. It ended in __setstate__/ },
    },
    only: true,
  },
  {
    script: hangs,
    name: "paused_by_hand",
    finds: {
      "worker-stuck-paused": { key: "job", says: /not its memory/, line: "submits: paused_by_hand" },
    },
    only: true,
    why: ["job", "job", /a is paused, and not for lack of memory/],
  },
  {
    script: hangs,
    name: "resource_deadlock",
    finds: {
      "wait-deadlock": {
        key: "parent",
        says: /waits for `child`, which needs GPU=1 on worker 0, held by `parent`/,
        line: "submits: resource_deadlock",
      },
    },
    only: true,
    why: ["parent", "child", /`parent` is using that/],
  },
  {
    script: hangs,
    name: "coroutine_exits",
    finds: {
      "poison-task": {
        key: "abrupt",
        says: /in leave \(hangs.py.*exited with code 4 while running it/,
        line: "submits: coroutine_exits",
      },
      "worker-died": { under: "poison-task" },
    },
    only: true,
  },
  ...["newest", "2022.6.0"].map((release) => ({
    script: hangs,
    name: "coroutine_raises",
    release,
    finds: { "task-error": { key: "wrong", says: /TypeError.*in leave/, severity: "info" } },
    only: true,
  })),
  {
    name: "from_a_task",
    finds: { "unrunnable-task": { key: "inner", line: "submits: from_a_task" } },
    only: true,
    why: ["outer", "inner", /pinned to nobody/],
  },
  {
    script: scenario("healthy"),
    name: "user_error",
    finds: { "task-error": { key: /^divide/, says: /ZeroDivisionError/, severity: "info" } },
    only: true,
    counts: { "task-error": 1 },
    why: ["downstream", /^divide/, /ZeroDivisionError/],
  },
];

const fits = (text, wanted) =>
  wanted === undefined || (wanted instanceof RegExp ? wanted.test(text) : wanted === text);

for (const { script = faults, name, release, code = 0, finds, only, counts = {}, why, omits } of CASES) {
  test(`${name ?? script.split(/[\\/]/).at(-1)} on ${release ?? "the newest release"} gives ${Object.keys(finds).join(", ")}`, async ({
    expect,
  }) => {
    const run = await record(script, { release, args: name ? [name] : [] });
    expect(run.code, run.stderr).toBe(code);
    expect(run.summary).toMatchObject({ complete: true, notices: [] });
    const all = run.findings.map(({ check, message }) => `${check}: ${message}`).join("\n");
    for (const [check, { key, says, line, under, severity }] of Object.entries(finds)) {
      const finding = run.of(check).find(({ keys, message }) => fits(keys[0], key) && fits(message, says));
      expect(finding, all).toBeDefined();
      expect(finding.severity === "info").toBe(severity === "info");
      expect(run.stderr).toContain(`[${check}]`);
      if (line) expect(finding.source).toEqual({ file: script, line: lineOf(script, line) });
      if (under) expect(run.findings.find(({ id }) => id === finding.cause)?.check, all).toBe(under);
    }
    if (only)
      expect(
        run.faults.filter(({ check }) => !(check in finds)),
        all,
      ).toEqual([]);
    for (const [check, count] of Object.entries(counts)) expect(run.of(check), all).toHaveLength(count);
    if (omits) expect(JSON.stringify(await eventsOf(run.file))).not.toContain(omits);
    if (!why) return;
    const root = (await run.why(why[0] ?? run.faults[0].keys[0])).at(-1);
    expect(fits(root.key, why[1]) && fits(root.reason, why[2]), JSON.stringify(root)).toBe(true);
  });
}

test("every check has a case here", ({ expect }) => {
  expect(new Set(CASES.flatMap(({ finds }) => Object.keys(finds)))).toEqual(
    new Set(CHECKS.map(({ id }) => id)),
  );
});

test("ten thousand tasks with one cause are one finding, which is marked when it ends", async ({
  expect,
}) => {
  const { of, file } = await record(faults, { args: ["ten_thousand"] });
  const released = (await eventsOf(file)).find(
    ({ type, from }) => type === "transition" && from === "no-worker",
  );
  expect(of("unrunnable-task")).toMatchObject([{ keyCount: 10_000 }]);
  expect(of("unrunnable-task")[0].end).toBeGreaterThanOrEqual(released.time);
});

test("a stale WorkerState that no task uses is only a note, which names its holder", async ({ expect }) => {
  const { findings } = await record(faults, { args: ["lingering_worker"] });
  expect(findings).toMatchObject([
    {
      check: "duplicate-worker-identity",
      severity: "info",
      message: expect.stringMatching(/old .* lingers in Hoarder\.seen\. new /),
    },
  ]);
});
