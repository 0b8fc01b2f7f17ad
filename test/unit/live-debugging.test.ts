/** What a live session does when a process or its debugpy fails. A real cluster cannot be made to fail so on demand. */
import { test as base, describe } from "vitest";
import { validationText } from "../../extension/text/validation.ts";
import { never } from "../support/fake-probe.ts";
import { LiveSession, until } from "../support/live-session.ts";

const test = base.extend({
  // biome-ignore lint/correctness/noEmptyPattern: Vitest reads the pattern to learn a fixture's needs
  session: async ({}, use) => {
    const session = await LiveSession.start();
    await use(session);
    await session.close();
  },
});

const SOON = 0.05;
const refuse = (message) => () => {
  throw new Error(message);
};
const fault = (kind, key = "x") => ({ kind, key, error: { type: "ValueError", message: key }, frames: [] });
const joined = (worker, name) => ({
  ...{ worker, name, address: `tcp://${name}:1`, serverId: "", pid: 0, threads: 1, memoryLimit: 0 },
  ...{ nanny: "", status: "running", registered: true },
});

/** A process with one worker, whose node is number 1. */
const worker = (session, name, setUp = () => {}) =>
  session.process((probe) => {
    probe.addNode("worker", name);
    setUp(probe);
  });

describe("Validate State", () => {
  const validate = (session) => session.live.requests["dask/validate"]({});
  const said = async (session) => validationText(await validate(session), []);

  test("says valid when every node has validated", async ({ session, expect }) => {
    await session.process((probe) => [probe.addNode("scheduler"), probe.addNode("worker", "a")]);
    await worker(session, "b");
    expect(await said(session)).toEqual({ valid: true, text: "The state is valid on 3 nodes." });
  });

  test("counts only the nodes that validated, and names each other with its reason", async ({
    session,
    expect,
  }) => {
    await session.process((probe) => {
      probe.emit(probe.addNode("scheduler"), "worker-joined", joined(1, "foreign"));
      probe.addNode("worker", "starting", "init");
      probe.addNode("worker", "broken");
      probe.commands.audit = () => void probe.emit(1, "audited", { tasks: 0 });
    });
    await worker(session, "refusing", (probe) =>
      Object.assign(probe.commands, { audit: refuse("KeyError: 3") }),
    );
    await worker(session, "dying", (probe) => Object.assign(probe.commands, { audit: () => probe.kill() }));
    expect(await said(session)).toEqual({
      valid: false,
      text: "5 nodes were not validated: starting (starting or closing), broken (the audit failed), refusing (the audit failed: KeyError: 3), dying (disconnected) and foreign (not watched by daskscope). validate_state passed on 1 node.",
    });
  });

  test("does not take an earlier answer for a node that is now silent", async ({ session, expect }) => {
    const probe = await worker(session, "blocked");
    expect((await validate(session)).nodes).toBe(1);
    probe.commands.audit = never;
    session.limits.validation = SOON;
    expect(await said(session)).toEqual({
      valid: false,
      text: "1 node was not validated: blocked (no answer in time).",
    });
  });

  test("names a node whose state is invalid, with no finding to go by, until it passes", async ({
    session,
    expect,
  }) => {
    const probe = await worker(session, "a", (each) => each.emit(1, "fault", fault("invalid-state")));
    expect(await said(session)).toEqual({ valid: false, text: "validate_state fails on a." });
    probe.emit(1, "valid", {});
    expect((await said(session)).valid).toBe(true);
  });

  test("says nothing good of a cluster that has no node, has findings, or may have more", async ({
    session,
    expect,
  }) => {
    expect(await said(session)).toEqual({
      valid: false,
      text: expect.stringContaining("nothing was validated"),
    });
    await worker(session, "a");
    expect(validationText(await validate(session), ["x is stuck.", "y is lost."])).toEqual({
      valid: false,
      text: "Validation of 1 node leaves 2 findings: x is stuck.",
    });
    expect(validationText(await validate(session), [], "Events are missing.")).toEqual({
      valid: false,
      text: "Events are missing. validate_state passed on 1 node.",
    });
  });
});

describe("a source breakpoint", () => {
  const points = [
    { id: 7, line: 3 },
    { id: 8, line: 9 },
  ];
  const set = (session, lines = points) => session.live.setSourceBreakpoints("/job.py", lines);
  const refusingLine9 = ({ debugpy }) => {
    debugpy.requests.setBreakpoints = ({ breakpoints }) => ({
      breakpoints: breakpoints.map(({ line }) =>
        line === 9 ? { verified: false, message: "No code." } : { verified: true },
      ),
    });
  };

  test("is verified when every process sets it, and can be removed", async ({ session, expect }) => {
    const early = await worker(session, "a");
    expect(await set(session)).toEqual(points.map((point) => ({ ...point, verified: true })));
    const late = await worker(session, "b");
    const lines = () => [early, late].map(({ debugpy }) => debugpy.lines.get("/job.py"));
    expect(lines()).toEqual([
      [3, 9],
      [3, 9],
    ]);
    await set(session, []);
    expect([lines(), session.changedBreakpoints, session.problems]).toEqual([[[], []], [], []]);
  });

  test("that debugpy refuses is unverified, with debugpy's reason", async ({ session, expect }) => {
    await worker(session, "a", refusingLine9);
    expect(await set(session)).toEqual([
      { id: 7, line: 3, verified: true },
      { id: 8, line: 9, verified: false, message: "No code." },
    ]);
    expect(session.output).toContain("debugpy did not set the breakpoint at job.py:9: No code.\n");
  });

  test("becomes unverified when a process that starts later refuses it", async ({ session, expect }) => {
    await worker(session, "a");
    await set(session);
    await worker(session, "b", refusingLine9);
    expect(session.changedBreakpoints).toEqual([
      { id: 8, line: 9, verified: false, message: "In 1 of 2 processes: No code." },
    ]);
  });

  test.for([
    [
      "the request fails",
      ({ debugpy }) => Object.assign(debugpy.requests, { setBreakpoints: refuse("Bad path.") }),
      "Bad path.",
    ],
    [
      "debugpy does not import",
      ({ commands }) => Object.assign(commands, { load_debugpy: refuse("ImportError") }),
      "debugpy failed: ImportError",
    ],
    [
      "debugpy cannot be configured",
      ({ debugpy }) => Object.assign(debugpy.requests, { attach: refuse("Busy.") }),
      "debugpy failed: Busy.",
    ],
  ])("is unverified, each time that it is set, when %s", async ([, setUp, message], { session, expect }) => {
    await worker(session, "a", setUp);
    const refused = points.map((point) => ({ ...point, verified: false, message }));
    expect([await set(session), await set(session)]).toEqual([refused, refused]);
  });

  test("is unverified while debugpy does not answer, and verified when it does", async ({
    session,
    expect,
  }) => {
    const { debugpy } = await worker(session, "a");
    await set(session);
    let answer;
    debugpy.requests.setBreakpoints = () =>
      new Promise((resolve) => {
        answer = resolve;
      });
    session.limits.debugpyAnswer = SOON;
    expect(await set(session, [points[0]])).toMatchObject([
      { verified: false, message: expect.stringContaining("no answer") },
    ]);
    (await until(() => answer))({ breakpoints: [{ verified: true }] });
    expect(await until(() => session.changedBreakpoints[0])).toEqual({ id: 7, line: 3, verified: true });
  });

  test("is unverified without debugpy, and verified once that is there", async ({ session, expect }) => {
    const probe = await worker(session, "a");
    const { load_debugpy } = probe.commands;
    probe.commands.load_debugpy = () => false;
    expect((await set(session))[0]).toEqual({
      id: 7,
      line: 3,
      verified: false,
      message: "python has no debugpy.",
    });
    expect(session.told).toEqual(["dask/needsDebugpy"]);
    probe.commands.load_debugpy = load_debugpy;
    probe.stopAt(1, "fault", fault("invalid-transition"));
    expect((await session.stop()).top).toBe("live");
    expect(session.changedBreakpoints).toEqual(points.map((point) => ({ ...point, verified: true })));
  });

  test("becomes unverified when the connection to debugpy is lost", async ({ session, expect }) => {
    const { debugpy } = await worker(session, "a");
    await set(session);
    debugpy.disconnect();
    expect(await until(() => session.changedBreakpoints[0])).toMatchObject({ id: 7, verified: false });
    expect(session.problems).toEqual([expect.stringContaining("The connection to debugpy has closed")]);
  });

  test("that cannot be removed is reported", async ({ session, expect }) => {
    const { debugpy } = await worker(session, "a");
    await set(session);
    debugpy.requests.setBreakpoints = refuse("Busy.");
    await set(session, []);
    expect(session.problems).toEqual([expect.stringMatching(/could not be removed.*Busy/)]);
  });
});

describe("a stop", () => {
  /** Stops a worker on an invalid transition, beside a scheduler in another process. */
  async function stopped(session, setUp = undefined) {
    const scheduler = await session.process((probe) => probe.addNode("scheduler"));
    const probe = await worker(session, "a", setUp);
    const number = probe.stopAt(1, "fault", fault("invalid-transition"));
    return { probe, number, stop: await session.stop(), isPaused: () => scheduler.configuration.paused };
  }

  /** Stops a worker at a source breakpoint. */
  async function atALine(session) {
    const probe = await worker(session, "a");
    await session.live.setSourceBreakpoints("/job.py", [{ id: 1, line: 1 }]);
    probe.debugpy.suspend({ key: "x" });
    return { probe, stop: await session.stop() };
  }

  test("pauses the other processes, and Continue resumes them and the thread", async ({
    session,
    expect,
  }) => {
    const { probe, stop, isPaused } = await stopped(session);
    expect(stop).toMatchObject({ reason: "exception", top: "live" });
    await until(isPaused);
    await session.live.move("continue", stop.thread);
    await until(() => !isPaused());
    expect([probe.debugpy.suspended.size, session.problems]).toEqual([0, []]);
  });

  test.for([
    [
      "does not import",
      ({ commands }) => Object.assign(commands, { load_debugpy: refuse("ImportError") }),
      /ImportError/,
    ],
    [
      "cannot be configured",
      ({ debugpy }) => Object.assign(debugpy.requests, { attach: refuse("Busy.") }),
      /Busy/,
    ],
    [
      "disconnects while it is configured",
      ({ debugpy }) => Object.assign(debugpy.requests, { attach: () => debugpy.disconnect() }),
      /has closed/,
    ],
    [
      "never loads",
      ({ commands }, limits) => {
        commands.load_debugpy = never;
        limits.debugpyLoad = SOON;
      },
      /no answer/,
    ],
  ])("shows captured frames and says why, when debugpy %s", async ([, setUp, cause], { session, expect }) => {
    const { probe, number, stop, isPaused } = await stopped(session, (each) => setUp(each, session.limits));
    expect([stop.top, session.problems]).toEqual(["captured", [expect.stringMatching(cause)]]);
    await session.live.move("continue", stop.thread);
    await until(() => probe.resumed.includes(number) && !isPaused());
  });

  test("that debugpy does not take over is shown, and becomes live if it does so later", async ({
    session,
    expect,
  }) => {
    const { probe, number, stop } = await stopped(session, ({ commands }) => {
      commands.resume = () => {};
      session.limits.debugpyAnswer = SOON;
    });
    expect([stop.top, session.problems]).toEqual([
      "captured",
      [expect.stringContaining("did not take over")],
    ]);
    session.limits.debugpyAnswer = 600;
    probe.debugpy.suspend({ stop: number });
    expect(await session.stop()).toMatchObject({ thread: stop.thread, reason: "exception", top: "live" });
  });

  test("whose thread cannot say where it is is still shown, and Continue resumes the cluster", async ({
    session,
    expect,
  }) => {
    const { stop, isPaused } = await stopped(session, ({ debugpy }) => {
      debugpy.requests.evaluate = refuse("NameError");
    });
    expect([stop.reason, session.problems]).toEqual(["exception", [expect.stringContaining("NameError")]]);
    await until(isPaused);
    await session.live.move("continue", stop.thread);
    await until(() => !isPaused());
  });

  test("is shown again, with the cluster paused, when debugpy will not resume its thread", async ({
    session,
    expect,
  }) => {
    const { stop } = await stopped(session, ({ debugpy }) => {
      debugpy.requests.continue = refuse("No such thread.");
    });
    await session.live.move("continue", stop.thread);
    expect(await session.stop()).toMatchObject({ thread: stop.thread, top: "live" });
    expect([session.live.run.paused, session.problems]).toEqual([
      true,
      [expect.stringContaining("No such thread.")],
    ]);
  });

  test("says that its thread may still be suspended when debugpy does not answer Continue", async ({
    session,
    expect,
  }) => {
    const { probe, stop } = await stopped(session);
    probe.debugpy.requests.continue = never;
    session.limits.debugpyAnswer = SOON;
    await session.live.move("continue", stop.thread);
    expect(session.problems).toEqual([expect.stringContaining("may still be suspended")]);
  });

  test("is shown again when a step is refused, and Continue then resumes its thread", async ({
    session,
    expect,
  }) => {
    const { probe, stop } = await atALine(session);
    probe.debugpy.requests.next = refuse("Cannot step.");
    await expect(session.live.move("next", stop.thread)).rejects.toThrow("Cannot step.");
    expect(await session.stop()).toMatchObject({ thread: stop.thread, top: "live" });
    await session.live.move("continue", stop.thread);
    expect(probe.debugpy.suspended.size).toBe(0);
  });

  test("keeps the cluster paused for a quick step, and resumes it for a long one", async ({
    session,
    expect,
  }) => {
    const { probe, stop } = await atALine(session);
    await session.live.move("next", stop.thread);
    expect(await session.stop()).toMatchObject({ thread: stop.thread, reason: "step" });
    expect([session.live.run.paused, session.told.includes("continued")]).toEqual([true, false]);
    probe.debugpy.requests.next = () => {};
    session.limits.step = SOON;
    await session.live.move("next", stop.thread);
    await until(() => !session.live.run.paused);
    expect(session.told).toContain("continued");
  });

  test("falls back to captured frames when the connection to debugpy is lost", async ({
    session,
    expect,
  }) => {
    const { probe, stop, isPaused } = await stopped(session);
    probe.debugpy.disconnect();
    expect(await session.stop()).toMatchObject({ thread: stop.thread, top: "captured" });
    expect(session.problems).toEqual([expect.stringContaining("The connection to debugpy has closed")]);
    await session.live.move("continue", stop.thread);
    await until(() => !isPaused());
  });

  test("whose process ends leaves the rest paused, and blames nothing on debugpy", async ({
    session,
    expect,
  }) => {
    const { probe, isPaused } = await stopped(session);
    probe.kill();
    expect((await session.stop()).description).toBe("The stopped process has ended");
    expect([isPaused(), session.problems]).toEqual([true, []]);
  });

  test("that cannot be decided on lets its thread go on, and says so once", async ({ session, expect }) => {
    const probe = await worker(session, "a");
    session.breakpoints.forEvent = refuse("A bug.");
    const numbers = [1, 2].map(() => probe.stopAt(1, "fault", fault("invalid-transition")));
    await until(() => probe.resumed.length === 2);
    expect(probe.resumed).toEqual(numbers);
    expect(session.problems).toEqual(["A breakpoint could not be checked, so the thread went on: A bug."]);
  });

  test("is not made by a fault on a worker that is closing", async ({ session, expect }) => {
    const probe = await worker(session, "a", (each) => each.emit(1, "closing", { reason: "worker-close" }));
    const number = probe.stopAt(1, "fault", fault("invalid-transition"));
    await until(() => probe.resumed.includes(number));
    expect([session.live.run.paused, session.told]).toEqual([false, []]);
  });
});

test("a debugpy with the wrong token is disconnected, and is sent no breakpoint", async ({
  session,
  expect,
}) => {
  const { debugpy } = await worker(session, "a", (probe) => {
    probe.commands.load_debugpy = async ({ port }) => {
      void probe.debugpy.connect(port, "wrong");
      await until(() => probe.debugpy.socket.destroyed);
      throw new Error("ConnectionError");
    };
  });
  const [point] = await session.live.setSourceBreakpoints("/job.py", [{ id: 1, line: 1 }]);
  expect([point.message, debugpy.lines.size]).toEqual(["debugpy failed: ConnectionError", 0]);
});

test("a check that fails while a filter waits for findings is named", async ({ session, expect }) => {
  session.breakpoints.setFilters({ filters: ["any-finding"] });
  await session.live.breakpointsChanged();
  // The engine's own tests show how a check that throws gets here.
  session.live.recording.analysis.runner.failures.set("broken", {
    check: "broken",
    time: 1,
    error: "TypeError",
  });
  await until(() => session.output.includes("The check"));
  expect(session.output).toMatch(/The check broken failed .* may have missed a fault/);
});

test("a session whose run fails to end says so, and still ends", async ({ session, expect }) => {
  const { run } = session.live;
  const finish = run.finish.bind(run);
  run.finish = () => finish(null).then(refuse("EBUSY"));
  await session.live.end();
  expect([session.problems, session.told]).toEqual([["The run did not end cleanly: EBUSY"], ["ended"]]);
});
