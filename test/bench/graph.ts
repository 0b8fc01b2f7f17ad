/** The Graph tab's queries on a generated job of a million tasks. */
import * as query from "../../extension/query/index.ts";
import { analyse, on } from "../support/events.ts";
import { ms, quantile } from "./measure.ts";

const [STEPS, CHUNKS] = [40, 25_000];
const LIFE = ["released", "waiting", "processing", "memory", "released"];
const keyOf = (step, chunk) => `('step${step}-0123456789abcdef0123456789abcdef', ${chunk})`;

/** Each step takes a second, and each of its chunks needs two of the step before. */
function generatedJob() {
  const worker = { address: "tcp://w:1", name: "w", serverId: "w", threads: 1 };
  const analysis = analyse([
    on(1, 0, "node", { role: "scheduler" }),
    on(2, 0, "node", { role: "worker", ...worker }),
    on(1, 0, "worker-joined", { worker: 1, ...worker, status: "running", registered: true }),
  ]);
  const moves = LIFE.slice(1).map((to, index) =>
    on(1, 0, "transition", { from: LIFE[index], to, worker: 1 }),
  );
  const kinds = [
    moves[0],
    moves[1],
    on(2, 0, "run-start", { thread: 1 }),
    on(2, 0, "run-end"),
    ...moves.slice(2),
  ];
  for (let step = 0; step < STEPS; step++) {
    const [task, events] = [on(1, 0, "task", { prefix: `step${step}` }), []];
    for (let chunk = 0; chunk < CHUNKS; chunk++) {
      const [key, time] = [keyOf(step, chunk), step + chunk / CHUNKS];
      const dependencies = step > 0 ? [chunk, (chunk + 1) % CHUNKS].map((each) => keyOf(step - 1, each)) : [];
      events.push({ ...task, key, time, dependencies });
      events.push(...kinds.map((kind, index) => ({ ...kind, key, time: time + index * 5e-6 })));
    }
    analysis.events(events);
  }
  return analysis;
}

function cpuMillis(work) {
  const before = process.cpuUsage();
  work();
  const { user, system } = process.cpuUsage(before);
  return (user + system) / 1000;
}

export function* graph() {
  const analysis = generatedJob();
  const first = cpuMillis(() => query.groupGraph(analysis));
  const median = (ask) =>
    ms(quantile(Array.from({ length: 15 }, (_, turn) => cpuMillis(() => ask(2.5 * turn + 1)))));
  const moved = median((at) => query.groupGraph(analysis, { at }));
  const opened = median((at) => query.neighbourhood(analysis, { at, task: keyOf(20, 7), breadth: 5 }));
  const { nodes } = query.groupGraph(analysis);
  const tasks = nodes.reduce((sum, { total }) => sum + total, 0).toLocaleString("en-US");
  yield [
    `The graph of ${tasks} tasks in ${nodes.length} groups, at a new cursor`,
    "",
    moved,
    `the first time ${ms(first)}; an opened group ${opened}`,
  ];
}
