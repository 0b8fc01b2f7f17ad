/** The adapter's part in crowded breakpoints, slow evaluations, Pause, and stops on an attached cluster. */
import { test as base, describe } from "vitest";
import { taskSizeText } from "../../extension/text/task-size.ts";
import { write } from "../support/cli.ts";
import { LiveSession, until } from "../support/live-session.ts";

const withSession = (config) =>
  base.extend({
    // biome-ignore lint/correctness/noEmptyPattern: Vitest reads the pattern to learn a fixture's needs
    session: async ({}, use) => {
      const session = await LiveSession.start(config);
      await use(session);
      await session.close();
    },
  });
const worker = (session, commands = {}) =>
  session.process((probe) => {
    probe.addNode("worker", "a");
    Object.assign(probe.commands, commands);
  });

describe("in a launched cluster", () => {
  const test = withSession({});
  const keysSuspended = ({ debugpy }) => [...debugpy.suspended.values()].map(({ key }) => key);

  /** The fake debugpy stops every thread at line 1 of job.py. */
  async function atABreakpoint(session, keys, commands = {}) {
    const probe = await worker(session, commands);
    await session.live.setSourceBreakpoints("job.py", [{ id: 1, line: 1 }]);
    for (const [index, key] of keys.entries()) probe.debugpy.suspend({ key, ident: index + 1 });
    await until(() => session.live.stops.crowd.waiting.length === keys.length - 1);
    return { probe, stop: await session.stop() };
  }

  test("tasks at one breakpoint are shown one at a time, until the rest are let go", async ({
    session,
    expect,
  }) => {
    const { probe, stop } = await atABreakpoint(session, ["a", "b", "c", "d"]);
    expect([stop.key, session.stops, session.output.match(/More tasks wait at job.py:1/g).length]).toEqual([
      "a",
      [],
      1,
    ]);
    await session.live.move("continue", stop.thread);
    expect([(await session.stop()).key, session.live.run.paused, keysSuspended(probe)]).toEqual([
      "b",
      true,
      ["b", "c", "d"],
    ]);

    await session.live.requests["dask/letGo"]({});
    expect([keysSuspended(probe), session.live.run.paused]).toEqual([[], false]);
    expect(session.changedBreakpoints).toMatchObject([
      { id: 1, verified: false, message: expect.stringContaining("let go") },
    ]);
    probe.debugpy.suspend({ key: "late" });
    await until(() => keysSuspended(probe).length === 0);
    expect(session.stops).toEqual([]);

    await session.live.setSourceBreakpoints("job.py", []);
    expect(await session.live.setSourceBreakpoints("job.py", [{ id: 2, line: 1 }])).toMatchObject([
      { verified: true },
    ]);
    probe.debugpy.suspend({ key: "again" });
    expect((await session.stop()).key).toBe("again");
  });

  test("removing a breakpoint releases the tasks that wait at it, but not the one that is shown", async ({
    session,
    expect,
  }) => {
    const { probe } = await atABreakpoint(session, ["a", "b", "c"]);
    await session.live.setSourceBreakpoints("job.py", []);
    await until(() => keysSuspended(probe).length === 1);
    expect([keysSuspended(probe), session.live.run.paused]).toEqual([["a"], true]);
  });

  test("a long step keeps the waiting tasks back, and shows the next when its own task ends", async ({
    session,
    expect,
  }) => {
    const { probe, stop } = await atABreakpoint(session, ["a", "b"]);
    probe.debugpy.requests.stepOut = () => {};
    session.limits.step = 0.01;
    await session.live.move("stepOut", stop.thread);
    await until(() => !session.live.run.paused);
    expect(session.stops).toEqual([]);
    probe.tell("step-ended", { thread: 1 });
    expect([(await session.stop()).key, session.live.run.paused]).toEqual(["b", true]);
  });

  test("a thread has the same id after a long step", async ({ session, expect }) => {
    const probe = await worker(session);
    await session.live.setSourceBreakpoints("job.py", [{ id: 1, line: 1 }]);
    probe.debugpy.suspend({ node: 0, ident: 1 });
    const { thread } = await session.stop();
    probe.debugpy.requests.next = () => {};
    session.limits.step = 0.01;
    await session.live.move("next", thread);
    await until(() => !session.live.run.paused);
    probe.debugpy.suspend({ node: 0, ident: 1, reason: "step" });
    expect(await session.stop()).toMatchObject({ thread, reason: "step" });
  });

  test.for(["waiting", "running"])(
    "an evaluation that is %s lets the cluster run, until it ends",
    async (state, { session, expect }) => {
      const { probe, stop } = await atABreakpoint(session, ["a"], { evaluation: () => state });
      const [top] = await session.live.stack(stop.thread);
      probe.debugpy.requests.evaluate = () =>
        until(() => !probe.configuration.paused).then(() => ({ result: "5" }));
      if (state === "running") session.limits.step = 0.01;
      await until(() => probe.configuration.paused);
      expect((await top.evaluate("future.result()", "repl")).value).toBe("5");
      expect([session.live.run.paused, keysSuspended(probe)]).toEqual([true, ["a"]]);
    },
  );

  test("an answer that is only late keeps the cluster paused", async ({ session, expect }) => {
    let looks = 0;
    const { probe, stop } = await atABreakpoint(session, ["a"], { evaluation: () => ++looks && "none" });
    const [top] = await session.live.stack(stop.thread);
    session.limits.step = 0.01;
    probe.debugpy.requests.evaluate = () => until(() => looks > 2).then(() => ({ result: "5" }));
    await top.evaluate("x", "repl");
    expect(session.output).not.toContain("The cluster runs");
  });

  test("a thread that debugpy catches just as Pause ends goes on unseen", async ({ session, expect }) => {
    const asked = [];
    const probe = await worker(session, {
      user_threads: () => [{ thread: 7, node: 1, key: "busy" }],
      catch_thread: ({ wanted }) => asked.push(wanted) > 1,
    });
    await session.live.move("pause", 1);
    const { thread } = await session.stop();
    expect((await session.live.threads()).map(({ name }) => name)).toEqual(["a", "a (busy)"]);
    await until(() => asked.length === 1);
    await session.live.move("continue", thread);
    probe.debugpy.suspend({ key: "busy", ident: 7, reason: "step" });
    await until(() => keysSuspended(probe).length === 0);
    expect([asked, session.stops, session.live.run.paused]).toEqual([[true, false], [], false]);
  });
});

describe("on an attached cluster", () => {
  const test = withSession({ request: "attach", stopTasks: true });

  async function stoppedTasks(session, count) {
    const [leases, moves] = [[], []];
    const probe = await worker(session, {
      lease_tasks: (lease) => void leases.push(lease),
      task_breakpoints: () => [],
      thread_request: ({ thread, command }) => moves.push(`${command} ${thread}`) && {},
    });
    for (let thread = 1; thread <= count; thread++)
      probe.tell("task-stopped", {
        thread,
        cause: "breakpoint",
        node: 1,
        key: `t${thread}`,
        place: "here",
        frames: [],
      });
    await until(() => session.stops.length + moves.length === count);
    return { probe, leases, moves };
  }

  withSession({ request: "attach" })(
    "no task stops unless that was asked for",
    async ({ session, expect }) => {
      const [point] = await session.live.setSourceBreakpoints(write("job.py", "def f(): pass"), [
        { id: 1, line: 1 },
      ]);
      expect(point).toMatchObject({ verified: false, message: expect.stringContaining('"stopTasks": true') });
    },
  );

  test("a fifth task goes on, and the workers are told to stop no more until one has moved", async ({
    session,
    expect,
  }) => {
    const { leases, moves } = await stoppedTasks(session, 5);
    expect(moves).toEqual(["continue 5"]);
    await until(() => leases.at(-1).room === false);
    await session.live.move("continue", session.stops[1].thread);
    await until(() => leases.at(-1).room);
    expect([moves, session.live.run.paused]).toEqual([["continue 5", "continue 2"], false]);
    await session.live.requests["dask/letGo"]({});
    await until(() => leases.at(-1).passed.includes("here"));
    expect(moves.slice(2)).toEqual(["continue 1", "continue 3", "continue 4"]);
  });

  test("measuring a task while another is stopped does not pause the cluster", async ({
    session,
    expect,
  }) => {
    await stoppedTasks(session, 1);
    const size = { key: "x", inputs: 0, bytes: 0, unmeasured: 0, absent: 0 };
    await session.process((probe) => {
      probe.addNode("scheduler");
      Object.assign(probe.commands, {
        lease_tasks() {},
        task_breakpoints: () => [],
        measure_task: () => size,
      });
    });
    expect([await session.live.requests["dask/measureTask"]({ key: "x" }), session.live.run.paused]).toEqual([
      size,
      false,
    ]);
  });

  test("a task whose lease runs out, or whose worker dies, leaves Call Stack with a word", async ({
    session,
    expect,
  }) => {
    const { probe } = await stoppedTasks(session, 2);
    probe.tell("lease-ended", { thread: 1 });
    await until(() => session.output.includes("t1 went on by itself"));
    expect((await session.live.threads()).map(({ name }) => name)).toEqual(["a", "a (t2)"]);
    await expect(session.live.move("next", session.stops[0].thread)).rejects.toThrow("not stopped");
    probe.kill();
    await until(() => session.output.includes("t2 is no longer stopped: its worker has gone."));
  });
});

base(
  "before a task is fetched, the user is told its inputs' size and what the cluster must do",
  ({ expect }) => {
    expect(taskSizeText("sum", { key: "fit", inputs: 3, bytes: 2e9, unmeasured: 1, absent: 2 })).toMatch(
      /^sum failed only because this task did. It has 3 inputs, of more than 2(\.0+)? GB in all. The cluster will first compute 2 inputs/,
    );
  },
);
