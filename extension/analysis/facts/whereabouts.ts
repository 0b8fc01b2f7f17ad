/** Where a sampled thread is and what blocks it, as plain values. `words/blocks.ts` puts them into words. */
import { isComputing, type Sample } from "../../model/cluster/samples.ts";
import type { Model } from "../../model/model.ts";
import type { Frame } from "../../protocol/events.ts";
import type { BlockedOn, Whereabouts } from "../../protocol/facts.ts";
import type { Source } from "../../protocol/findings.ts";
import { bestPlace, listTasks } from "./names.ts";

const FRAMES_SHOWN = 15;

function blockedOn(model: Model, { block, node, thread }: Sample, others: Sample[]): BlockedOn | undefined {
  if (!block) return undefined;
  const { kind, name, timeout, wait } = block;
  const owner = others.find((other) => other.node === node && other.thread === block.owner);
  return {
    kind,
    name,
    timeout,
    awaited: wait?.keys.length
      ? listTasks(
          model,
          wait.keys.map((key) => model.keyId(key)),
        )
      : undefined,
    primitive: wait?.name || undefined,
    owner: owner && {
      itself: owner.thread === thread,
      task: owner.key ? model.keyText(owner.key) : undefined,
      place: bestPlace(model.samples.stacks.framesOf(owner.stack)),
    },
  };
}

/** `others` has the samples of the same moment, among which the owner of a lock is looked for. */
export function whereaboutsOf(model: Model, sample: Sample, others: Sample[]): Whereabouts {
  return {
    place: bestPlace(model.samples.stacks.framesOf(sample.stack)),
    computing: isComputing(sample),
    stillSeconds: model.elapsed(sample.time - sample.still, sample.time),
    blockedOn: blockedOn(model, sample, others),
  };
}

/** Where a task that has run on `node` since `since` was at `time`, if it has been sampled by then. */
export function whereaboutsOfTask(
  model: Model,
  { key, node, since }: Pick<Sample, "key" | "node"> & { since: number },
  time: number,
): Whereabouts | undefined {
  const sample = model.samples.ofTask(key, since, time).findLast((each) => each.node === node);
  return sample && whereaboutsOf(model, sample, sample.block?.owner ? model.samples.at(time) : []);
}

/** The stack to show for a sample, and the innermost line of the user's own code in it that has a file. */
export function stackAndSource(
  model: Model,
  { stack }: Sample,
): { stack: Frame[]; source: Source | undefined } {
  const frames = model.samples.stacks.framesOf(stack);
  const own = frames.find(({ user, file }) => user && !file.startsWith("<"));
  const shown = Math.max(FRAMES_SHOWN, own ? frames.indexOf(own) + 1 : 0);
  return { stack: frames.slice(0, shown), source: own && { file: own.file, line: own.line } };
}
