/** Requests about a stopped thread. They can be cancelled, and one that needs the paused cluster lets it run. */
import { setTimeout as delay } from "node:timers/promises";
import { type Probe, ProbeGone } from "../../session/probe.ts";
import type { Context } from "./context.ts";
import type { Ask } from "./python-frames.ts";
import type { Stops } from "./stops.ts";
import type { Stop } from "./threads.ts";

/** These run the user's Python. */
const MAY_WAIT = new Set(["evaluate", "variables", "setVariable", "setExpression"]);
const LOOK_MS = 150;

/** For a thread that the probe shows by itself. `thread` is Python's ident. */
export function askProbe(probe: Probe, thread: number): Ask {
  return (command, args) => probe.call("thread_request", { thread, command, arguments: { ...args } });
}

export function interruptible({ problems }: Context, ask: Ask, probe: Probe, thread: number): Ask {
  return (command, args, cancelled) => {
    let answered = false;
    // A request can be cancelled before its expression has begun to run.
    const keepTrying = async () => {
      while (!answered && !(await probe.call("interrupt", { thread }))) await delay(LOOK_MS);
    };
    const interrupt = () =>
      keepTrying().catch((error) => {
        if (!(error instanceof ProbeGone)) problems.report("An evaluation may still be running", error);
      });
    cancelled?.addEventListener("abort", interrupt);
    return ask(command, args).finally(() => {
      answered = true;
    });
  };
}

/**
 * Tells whether a request needs the cluster: it waits in Dask, or its expression has run as long as a step may.
 * The probe is asked, since on a busy machine any answer can be late.
 */
async function needsCluster(
  { run, limits }: Context,
  probe: Probe,
  thread: number,
  answered: Promise<unknown>,
) {
  let [done, runningSince] = [false, Number.POSITIVE_INFINITY];
  void answered.then(() => {
    done = true;
  });
  for (;;) {
    await Promise.race([answered, delay(LOOK_MS)]);
    if (done) return false;
    const state = run.paused ? await probe.call("evaluation", { thread }) : "none";
    if (state === "running") runningSince = Math.min(runningSince, performance.now());
    if (state === "waiting" || (state === "running" && performance.now() - runningSince > limits.step * 1000))
      return !done;
  }
}

/** Undefined if the stop has no live Python. */
export function askAbout(
  context: Context,
  stops: Stops,
  { probe, python, ident, glimpsed }: Stop,
): Ask | undefined {
  const ofDebugpy: Ask | undefined = python && ((command, args) => python.client.request(command, args));
  if (!probe || ident === undefined) return ofDebugpy;
  const direct = ofDebugpy ?? (glimpsed ? askProbe(probe, ident) : undefined);
  if (!direct) return undefined;
  const ask = interruptible(context, direct, probe, ident);
  return async (command, args, cancelled) => {
    const answer = ask(command, args, cancelled);
    if (!MAY_WAIT.has(command)) return answer;
    const answered = Promise.allSettled([answer]);
    const needed = await needsCluster(context, probe, ident, answered).catch((error) => {
      if (!(error instanceof ProbeGone))
        context.problems.report("An evaluation may be waiting for the paused cluster", error);
      return false;
    });
    if (needed) {
      context.editor.output("The cluster runs until this has been evaluated.\n");
      await stops.whileRunning(() => answered);
    }
    return answer;
  };
}
