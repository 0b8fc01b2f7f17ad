/** No walk of the task graph may recurse. */
import { expect, test } from "vitest";
import * as query from "../../extension/query/index.ts";
import { plainReason } from "../../extension/text/reasons.ts";
import { analyse, findingsOf, on, summaryOf } from "../support/events.ts";
import { LONG } from "../support/long.ts";

/** Either is far more than any stack holds. */
const DEPTH = LONG ? 1_000_000 : 100_000;
const BATCH = 50_000;

test(`a chain of ${DEPTH} tasks is quiet while its root can run, and a deadlock once it cannot`, () => {
  const worker = { address: "tcp://w:1", name: "w", serverId: "w", threads: 2 };
  const last = `step-${DEPTH}`;
  const starts = (key, thread) => [
    on(1, 1, "transition", { key, from: "waiting", to: "processing", worker: 1 }),
    on(2, 1, "worker-transition", { key, from: "ready", to: "executing", requested: "executing" }),
    on(2, 1, "run-start", { key, thread }),
  ];
  const waitsFor = (time, key, awaited) =>
    on(2, time, "activity", { key, wait: { kind: "futures", keys: [awaited] } });
  const pulses = (from, to) =>
    Array.from({ length: to - from }, (_, i) =>
      [0, 1, 2].map((node) => on(node, from + i, node ? "memory" : "clock")),
    ).flat();
  const analysis = analyse([
    on(1, 0, "node", { role: "scheduler" }),
    on(2, 0, "node", { role: "worker", ...worker }),
    on(1, 0, "worker-joined", { worker: 1, ...worker, status: "running", registered: true }),
    ...starts("step-0", 1),
    ...starts("parent", 2),
  ]);
  const task = on(1, 1, "task", { prefix: "step" });
  const transition = on(1, 1, "transition", { from: "released", to: "waiting" });
  for (let first = 1; first <= DEPTH; first += BATCH) {
    const events = [];
    for (let i = first; i < first + BATCH; i++) {
      const key = `step-${i}`;
      events.push({ ...task, key, dependencies: [`step-${i - 1}`] }, { ...transition, key });
    }
    analysis.events(events);
  }
  analysis.events([
    on(1, 1, "submit", { keys: [last], file: "job.py", line: 7 }),
    waitsFor(1, "parent", last),
    ...pulses(1, 8),
  ]);
  expect([findingsOf(analysis), summaryOf(analysis).notices]).toEqual([[], []]);

  const chain = query.explain(analysis, "parent", 7).chain.map(plainReason);
  expect([chain.length, chain.at(-1)]).toEqual([
    200,
    {
      key: "step-0",
      state: "processing",
      reason: `(After ${(DEPTH - 198).toLocaleString("en-US")} more tasks.) It has been running on w for 6.0 s.`,
      source: { file: "job.py", line: 7 },
    },
  ]);

  const { nodes } = query.groupGraph(analysis);
  expect(nodes.map(({ prefix, loops, standings }) => [prefix, loops, standings])).toEqual([
    ["step", true, { processing: 1, waiting: DEPTH }],
    ["parent", false, { processing: 1 }],
  ]);

  analysis.events([waitsFor(8, "step-0", "parent"), ...pulses(8, 15), on(0, 15, "end")]);
  expect(findingsOf(analysis)).toMatchObject([
    {
      check: "wait-deadlock",
      keys: ["parent", "step-0"],
      message: expect.stringContaining(
        `\`parent\` waits for \`${last}\`, which depends on \`step-${DEPTH - 1}\``,
      ),
    },
  ]);
});
