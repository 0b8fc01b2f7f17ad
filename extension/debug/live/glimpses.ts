/**
 * Pause also shows the script and the running tasks. A thread in a call cannot be suspended, so the probe shows each
 * as it finds it, and debugpy catches it at its next line of the user's code.
 */
import { type Probe, ProbeGone } from "../../session/probe.ts";
import type { Context } from "./context.ts";
import { within } from "./deadline.ts";
import { messageOf } from "./problems.ts";
import type { Stop } from "./threads.ts";

/** The script comes first. A process that is too busy to answer is named, and left out. */
export async function glimpseThreads({ run, limits, problems }: Context): Promise<Stop[]> {
  const inProcess = async (probe: Probe): Promise<Stop[]> => {
    try {
      const threads = await within(limits.glimpse, probe.call("user_threads", {}));
      return threads.map(({ thread: ident, node, key }) => ({
        ...{ reason: "pause", description: "", frames: [], glimpsed: true },
        ...{ probe, ident, key, node: probe.nodes.get(node)?.id ?? 0 },
      }));
    } catch (error) {
      if (!(error instanceof ProbeGone))
        problems.print(`The tasks of process ${probe.pid} cannot be shown: ${messageOf(error)}`);
      return [];
    }
  };
  const found = await Promise.all(run.collector.connected().map(inProcess));
  return found.flat().sort((a, b) => a.node - b.node);
}

/** Begins or ends the catching of a glimpsed thread. Tells whether debugpy has it already. */
export async function setCatching(
  { limits, problems }: Context,
  stop: Stop,
  wanted: boolean,
): Promise<boolean> {
  const { probe, ident: thread } = stop;
  if (!probe || thread === undefined) return false;
  stop.catching = wanted;
  try {
    return await within(limits.debugpyAnswer, probe.call("catch_thread", { thread, wanted }));
  } catch (error) {
    if (!(error instanceof ProbeGone))
      problems.report(
        wanted ? "A running task could not be paused" : "A task may still stop for the last Pause",
        error,
      );
    return false;
  }
}
