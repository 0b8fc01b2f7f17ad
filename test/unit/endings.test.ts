/** How workers end, where one machine cannot show it: each kind of reason for closing, and containers that share a pid. */
import { expect, test } from "vitest";
import { analyse, findingsOf, on } from "../support/events.ts";

const SCHEDULER = on(1, 0, "node", { role: "scheduler" });

/** Worker `n` is node 10n, and its nanny is node 10n + 1. Each has pid 7. */
function container(n, host, time = 0) {
  const about = { address: `tcp://${host}:${n}`, name: `w${n}`, serverId: `w${n}`, pid: 7 };
  const nanny = `tcp://${host}:${100 + n}`;
  return [
    on(10 * n + 1, time, "node", { role: "nanny", address: nanny, pid: 1 }),
    on(10 * n, time, "node", { role: "worker", ...about }),
    on(1, time, "worker-joined", { worker: n, ...about, nanny, status: "running", registered: true }),
  ];
}

const leaves = (n, stimulus = "handle-worker-cleanup-1") => on(1, 5, "worker-left", { worker: n, stimulus });
const deaths = (...events) =>
  findingsOf(analyse([SCHEDULER, ...events.flat(), on(0, 20, "clock")]))
    .filter(({ check }) => check === "worker-died")
    .map(({ message }) => message);

test.each([
  ["worker-close", undefined],
  ["nanny-plugin-my env-restart", undefined],
  ["client-restart-workers-1766.5", undefined],
  ["signal-15", "closed on SIGTERM"],
  ["signal-2", "closed on SIGINT"],
  ["worker-heartbeat-error", "closed unexpectedly (worker-heartbeat-error)"],
  ["worker-heartbeat-missing", "lost its connection"],
  ["failure-to-start-<class 'OSError'>", "closed after a failed start"],
  ["check-worker-ttl-1766.5", "heartbeats stopped"],
  ["out-of-gpu-memory", "closed unexpectedly (out-of-gpu-memory)"],
])("a worker that closes for %s: %s", (reason, says) => {
  const found = deaths(container(1, "a"), on(10, 4.9, "closing", { reason }), leaves(1));
  expect(found).toEqual(says ? [expect.stringContaining(says)] : []);
});

test("a heartbeat that finds its worker removed on purpose is no death", () => {
  const closing = on(10, 5.1, "closing", { reason: "worker-heartbeat-missing" });
  expect(deaths(container(1, "a"), leaves(1, "client-restart-1"), closing)).toEqual([]);
});

test("a signal that closes the scheduler just after its worker is a shutdown", () => {
  const [ofWorker, ofScheduler] = [on(10, 4.9, "closing"), on(1, 5.2, "closing")].map((event) => ({
    ...event,
    reason: "signal-2",
  }));
  expect(deaths(container(1, "a"), ofWorker, leaves(1), ofScheduler)).toEqual([]);
});

test.each([
  ["on hosts of their own", "b"],
  ["on one host", "a"],
])("of two containers %s with the same pid, the right one is said to have ended", (_, host) => {
  const both = [...container(1, "a"), ...container(2, host), leaves(1)];
  const exit = on(11, 5, "worker-exit", { pid: 7, code: -11 });
  expect(deaths(both, exit)).toEqual([expect.stringMatching(/^w1 was killed by SIGSEGV/)]);
  const kills = [
    on(1, 4.9, "topic", { topics: ["worker-restart-memory"], message: { worker: "tcp://a:1", pid: 7 } }),
    on(11, 4.9, "log", { level: "warning", text: "Worker tcp://a:1 (pid=7) exceeded 95% memory budget." }),
    on(11, 4.9, "log", { level: "warning", text: "Worker exceeded 95% memory budget. Restarting" }),
  ];
  for (const kill of kills) {
    const closed = [on(20, 5, "closing", { reason: "worker-close" }), leaves(2)];
    expect(deaths(both, kill, closed)).toEqual([expect.stringMatching(/^w1 was killed by the nanny/)]);
  }
});

test("an exit that arrives after its worker's successor, which has the same pid and address, is the first one's", () => {
  const successor = container(1, "a", 6).map((event) => ({
    ...event,
    ...(event.type === "node" ? { node: event.node + 10 } : { worker: 2 }),
    ...(event.serverId && { serverId: "again" }),
  }));
  const exit = on(11, 5, "worker-exit", { pid: 7, code: 3 });
  expect(deaths(container(1, "a"), leaves(1), successor, exit)).toEqual([
    expect.stringMatching(/^w1 exited with code 3/),
  ]);
});
