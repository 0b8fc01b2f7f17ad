/** The sampled stacks of a stretch of the job, merged into the boxes of a flame graph. */
import type { Group } from "../../analysis/profile/groups.ts";
import type { Profiler } from "../../analysis/profile/profiler.ts";
import { getOrAdd } from "../../common/maps.ts";
import type { Sample } from "../../model/cluster/samples.ts";
import type { Frame } from "../../protocol/events.ts";
import type { FlameBox, ThreadKind } from "../../protocol/profile-views.ts";
import { filtered, type Scope, taskTest } from "../filtered.ts";
import type { Interval } from "../sampling.ts";
import { withoutPlumbing } from "./plumbing.ts";
import type { Profiled } from "./profiled.ts";

/** Frames below this depth are left out. */
const DEEPEST = 40;

export interface FlameRequest extends Interval, Pick<Scope, "filter"> {
  threads: ThreadKind;
  unfolded: boolean;
  /** A box with a smaller share of the whole is left out. */
  leastShare: number;
}

type Label = Omit<FlameBox, "depth" | "offset" | "seconds">;

class Branch {
  seconds = 0;
  readonly children = new Map<string, Branch>();

  constructor(readonly label?: Label) {}

  /** The user's frames are told apart by line, and a library's by function. */
  add(label: Label, seconds: number): Branch {
    const { kind, name, source } = label;
    const id = `${kind} ${name} ${source?.file} ${kind === "library" ? "" : source?.line}`;
    const child = getOrAdd(this.children, id, () => new Branch(label));
    child.seconds += seconds;
    return child;
  }
}

function kindOf({ key, role }: Sample): ThreadKind {
  if (key !== 0) return "tasks";
  return role === "client" ? "script" : "dask";
}

function topLabel(top: Group | string): Label {
  if (typeof top === "string") return { kind: "thread", name: top, source: null, code: "" };
  return { kind: "prefix", name: top.prefix, source: top.source, code: "", taskPrefix: top.taskPrefix };
}

function frameLabel({ name, file, line, user, source, firstLine }: Frame): Label {
  const code = user ? (source[line - firstLine]?.trim() ?? "") : "";
  return { kind: user ? "user" : "library", name, source: { file, line }, code };
}

/** The seconds of each kind of thread, and for the kind that is asked for, of each stack under each top box. */
function tally({ model, execution }: Profiler, request: FlameRequest) {
  const view = filtered(model, request.filter);
  const wanted = taskTest(model, view);
  const seconds = { tasks: 0, script: 0, dask: 0 };
  const stacks = new Map<Group | string, Map<number, number>>();
  for (const node of model.roster.nodes) {
    if (!view.filter.workers(node.incarnation)) continue;
    for (const sample of model.samples.ofNode(node, request.from, request.to)) {
      const { key, role, stack } = sample;
      if (key === 0 ? view.filter.namesKeys : !wanted(key)) continue;
      seconds[kindOf(sample)] += sample.seconds;
      if (kindOf(sample) !== request.threads) continue;
      const top = key === 0 ? [...new Set([node.role, role])].join(" ") : execution.groups.of(key);
      const own = getOrAdd(stacks, top, () => new Map<number, number>());
      own.set(stack, (own.get(stack) ?? 0) + sample.seconds);
    }
  }
  return { seconds, stacks };
}

function boxesUnder({ children }: Branch, depth: number, left: number, leastSeconds: number): FlameBox[] {
  let next = left;
  return [...children.values()]
    .sort((a, b) => b.seconds - a.seconds)
    .flatMap((child) => {
      const [{ label, seconds }, offset] = [child, next];
      next += seconds;
      if (!label || seconds <= leastSeconds) return [];
      return [{ ...label, depth, offset, seconds }, ...boxesUnder(child, depth + 1, offset, leastSeconds)];
    });
}

/** The widest of each row is on the left. */
export function flame(
  { profiler }: Profiled,
  request: FlameRequest,
): { seconds: Record<ThreadKind, number>; boxes: FlameBox[] } {
  const { seconds, stacks } = tally(profiler, request);
  const root = new Branch();
  for (const [top, own] of stacks)
    for (const [stack, time] of own) {
      const frames = profiler.model.samples.stacks.framesOf(stack).reverse();
      let branch = root.add(topLabel(top), time);
      for (const frame of (request.unfolded ? frames : withoutPlumbing(frames)).slice(0, DEEPEST))
        branch = branch.add(frameLabel(frame), time);
    }
  return { seconds, boxes: boxesUnder(root, 0, 0, request.leastShare * seconds[request.threads]) };
}
