/** The stack that a thread of a live cluster shows. */
import type { StackFrame } from "../debuggee.ts";
import { capturedFrames } from "../frames/captured.ts";
import { daskScopes } from "../frames/inspection.ts";
import type { Situation } from "../frames/situation.ts";
import { storyFrames } from "../frames/story.ts";
import type { Context } from "./context.ts";
import { liveObjects } from "./live-objects.ts";
import { type Ask, type Locate, locateHere, pythonFrames } from "./python-frames.ts";
import type { Stop } from "./threads.ts";

/** Python's own frames if there is somebody to `ask`. Otherwise what was captured, above the task's or the node's events. */
export async function stackOf(
  { run, current }: Context,
  thread: number,
  stop?: Stop,
  ask?: Ask,
  locate?: Locate,
): Promise<StackFrame[]> {
  const analysis = await current();
  const { roster, now } = analysis.model;
  const node = roster.nodes[stop?.node ?? thread] ?? roster.node(0);
  const live = liveObjects(run.collector, node);
  const situation: Situation = { analysis, at: now, node, event: stop?.event, key: stop?.key, live };
  if (ask && !stop?.stepping)
    return pythonFrames(ask, locate ?? locateHere(ask), stop?.python?.thread ?? 0, daskScopes(situation));
  return [
    ...capturedFrames(stop?.frames ?? [], situation),
    ...storyFrames(stop?.description || "paused between events", situation),
  ];
}
