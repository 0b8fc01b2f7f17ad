/** How the checks judge time: whether something has gone on for long enough to be a fault. */
import { type Incarnation, LAPSE_SECONDS, type Node } from "../../model/cluster/nodes.ts";
import type { Model } from "../../model/model.ts";

/** The parts of a dump are taken one after another, the scheduler's first. */
const DUMP_MARGIN_SECONDS = 1;
/** A node that was there before attaching has no earlier pulses, so this share of the patience must do. */
const SHARE_ON_ATTACHING = 0.2;

export interface Timing {
  /** Seconds. */
  patience: number;
  /** Whether something that began at `since` has gone on for `share` times the patience. */
  lasted(since: number, share?: number): boolean;
  /** Whether a message that was sent at `since` has had time to arrive, behind any backlog to or from `worker`. */
  delivered(since: number, worker?: Incarnation): boolean;
  /** Whether a node's event loop has run without a lapse for long enough to have read its messages. */
  responsive(node: Node | undefined): boolean;
}

export function timingOf(model: Model, patience: number): Timing {
  // Without pulses there is only the last moment to judge, so whatever is wrong then is taken to have lasted.
  const lasted = (since: number, share = 1) =>
    !model.has("pulses") || model.elapsed(since) >= patience * share;
  return {
    patience,
    lasted,
    delivered(since, worker) {
      if (!model.has("pulses")) return since <= (model.attachedAt ?? 0) - DUMP_MARGIN_SECONDS;
      if (!worker) return lasted(since);
      return (
        lasted(Math.max(since, model.listeningSince(worker))) &&
        !model.deliveries.pending(worker, since, model.now, lasted)
      );
    },
    responsive(node) {
      if (!node || node.leaving() || model.stoppingAt !== undefined) return false;
      if (!model.has("pulses")) return model.has("states");
      const sinceAttaching = model.attachedAt !== undefined && node.steadySince === node.about?.time;
      return (
        model.elapsed(node.lastPulse) <= LAPSE_SECONDS &&
        lasted(node.steadySince, sinceAttaching ? SHARE_ON_ATTACHING : 1)
      );
    },
  };
}
