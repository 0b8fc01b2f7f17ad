/** Notes in the model where events are missing, and what can no longer be judged because of that. */
import type { EventOf } from "../../protocol/events.ts";
import { LAPSE_SECONDS, type Node } from "../cluster/nodes.ts";
import type { States } from "../cluster/states.ts";
import type { Model, Span } from "../model.ts";

export class Gaps {
  /** How many of the dropped events the size cap left out, and the time since the cap was reached. */
  private thinnedOut = 0;
  private pastCap: Span | undefined;

  constructor(
    private readonly model: Model,
    private readonly states: States,
  ) {}

  endOpenGap(): void {
    const last = this.model.gaps.at(-1);
    if (last && last.end === undefined) last.end = this.model.now;
  }

  dropped(event: EventOf<"dropped">): void {
    const { model } = this;
    model.dropped += event.count;
    model.uncounted ||= event.count === 0;
    model.gaps.push({ start: event.time - event.seconds, end: event.time });
  }

  unheard(event: EventOf<"unheard">, node: Node): void {
    const { model } = this;
    node.unheard = true;
    node.runs.cutOff(event.time);
    model.gaps.push({ start: event.time, end: undefined });
    if (node.role === "scheduler") model.blindUntil = Number.POSITIVE_INFINITY;
  }

  thinned({ time, count = 0, full }: EventOf<"thinned">): void {
    const { model } = this;
    model.thinnedAt ??= time;
    model.dropped += count - this.thinnedOut;
    this.thinnedOut = count;
    if (!full) return;
    if (this.pastCap) this.pastCap.end = time;
    else {
      this.pastCap = { start: time, end: time };
      model.gaps.push(this.pastCap);
    }
  }

  /** What each node was doing will have ended unseen, so only what is seen again after the gap counts. */
  forgetWork(time: number): void {
    const { model } = this;
    this.states.beginsMidStory = this.states.joinedLate = true;
    const span = { start: time, end: time };
    model.trimmed.push(span);
    model.gaps.push(span);
    model.blindUntil = Number.POSITIVE_INFINITY;
    model.samples.endAll(time);
    for (const node of model.roster.nodes) {
      node.runs.cutOff(time);
      this.states.clear(node, time);
    }
  }

  resume(time: number): void {
    const span = this.model.trimmed.at(-1);
    if (span) span.end = time;
    this.model.blindUntil = time + LAPSE_SECONDS;
  }
}
