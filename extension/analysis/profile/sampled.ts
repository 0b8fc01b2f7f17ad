/** What the stack samples add to the measured costs: waits for a lock of Python's own, imports, and the script's doings. */
import { greatest, sum } from "d3-array";
import { getOrAdd } from "../../common/maps.ts";
import type { Node } from "../../model/cluster/nodes.ts";
import { isComputing, type Sample } from "../../model/cluster/samples.ts";
import type { Model } from "../../model/model.ts";
import type { Frame } from "../../protocol/events.ts";
import type { Source } from "../../protocol/findings.ts";
import { usersFrame } from "../facts/names.ts";
import type { Attempt } from "./attempts.ts";
import type { Clock } from "./clock.ts";
import type { Group, Groups } from "./groups.ts";

/** The probe measures the cost of every run this long. A shorter one is taken to have computed. */
const MEASURED_SECONDS = 0.001;
/** With fewer samples in a wait for a lock, its share is only chance. */
const LOCK_SAMPLES = 4;
const ACQUIRING = /^\s*with\b.*(lock|mutex|sem)|\.acquire\(/i;

/** Seconds, by line. */
export class LineTally {
  private readonly lines = new Map<string, { source: Source; seconds: number }>();

  add(place: Source | undefined, seconds: number): void {
    if (!place?.file) return;
    const { file, line } = place;
    getOrAdd(this.lines, `${line}:${file}`, () => ({ source: { file, line }, seconds: 0 })).seconds +=
      seconds;
  }

  get seconds(): number {
    return sum(this.lines.values(), ({ seconds }) => seconds);
  }

  get commonest(): Source | undefined {
    return greatest(this.lines.values(), ({ seconds }) => seconds)?.source;
  }
}

/** Sampled seconds. */
export class GroupSamples {
  seconds = 0;
  readonly cpu = { used: 0, of: 0 };
  readonly lock = { seconds: 0, samples: 0, lines: new LineTally() };
  /** By the outermost function of the user's. */
  readonly byFunction = new Map<string, number>();
}

/** Sampled seconds of a client's script. */
export class ScriptSamples {
  readonly waiting = new LineTally();
  readonly working = new LineTally();
  /** In Dask's code, and not waiting. */
  inDask = 0;
}

const isImporting = (frames: Frame[]) => frames.some(({ file }) => file.startsWith("<frozen importlib"));
const isDasks = ({ file, user }: Frame) => !user && /[\\/](dask|distributed)[\\/]/.test(file);

function waitsForLock({ block, cpu, seconds }: Sample, frames: Frame[]): boolean {
  const [top] = frames;
  // A thread that has just got the lock, or wakes to ask again, has used a little CPU.
  if (!top || (cpu ?? 0) > seconds / 2 || isImporting(frames)) return false;
  if (block) return block.kind === "lock" || block.wait?.kind === "lock";
  if (top.user) return ACQUIRING.test(top.source[top.line - top.firstLine] ?? "");
  const inner = frames.slice(0, Math.max(1, frames.findIndex(({ user }) => user) + 1 || frames.length));
  const isLocks = ({ name, file }: Frame) =>
    name === "acquire" || (name === "__enter__" && /(locks?|dask[\\/]utils)\.py$/.test(file));
  return inner.slice(0, 8).some((frame) => !frame.user && isLocks(frame) && !/logging/.test(frame.file));
}

export class Sampled {
  readonly groups = new Map<Group, GroupSamples>();

  constructor(
    private readonly model: Model,
    private readonly clock: Clock,
    groups: Groups,
    until: number,
  ) {
    const { samples, roster } = model;
    for (const node of roster.nodes)
      for (const sample of samples.ofNode(node, Number.NEGATIVE_INFINITY, until))
        if (sample.key !== 0)
          this.add(
            getOrAdd(this.groups, groups.of(sample.key), () => new GroupSamples()),
            sample,
          );
  }

  /** Fills in what was not measured of each run, from the samples of its group. */
  estimateCosts({ attempts }: Group): void {
    const known = attempts[0] && this.groups.get(attempts[0].group);
    const cpuShare = known?.cpu.of ? Math.min(1, known.cpu.used / known.cpu.of) : 1;
    const isSampled = known && known.lock.samples >= LOCK_SAMPLES && attempts.every(({ lock }) => lock === 0);
    const lockShare = isSampled ? known.lock.seconds / known.seconds : 0;
    for (const attempt of attempts) {
      const { seconds, gil, core, lock } = attempt;
      attempt.cpu ??= (seconds < MEASURED_SECONDS ? 1 : cpuShare) * (seconds - lock);
      attempt.lock ||= Math.max(0, Math.min(lockShare * seconds, seconds - attempt.cpu - gil - core));
    }
  }

  /** The first task on a worker often imports its libraries. That says nothing about the task. */
  importSeconds({ key, start, end }: Attempt): number {
    const { samples } = this.model;
    const own = samples.ofTask(key, this.clock.recorded(start), this.clock.recorded(end));
    const importing = own.filter(({ stack }) => isImporting(samples.stacks.framesOf(stack)));
    const share = sum(importing, ({ seconds }) => seconds) / sum(own, ({ seconds }) => seconds);
    return (share || 0) * (end - start);
  }

  /** Where a script was between two times: waiting in a call into Dask, or at work of its own. Sleeping is neither. */
  script(client: Node, from: number, to: number, found = new ScriptSamples()): ScriptSamples {
    const { samples } = this.model;
    for (const sample of samples.ofNode(client, this.clock.recorded(from), this.clock.recorded(to))) {
      const frames = samples.stacks.framesOf(sample.stack);
      const place = usersFrame(frames);
      if (sample.role !== "client" || !place || isImporting(frames)) continue;
      const code = place.source[place.line - place.firstLine] ?? "";
      const rests =
        sample.block?.kind === "sleep" || (!isComputing(sample) && /\b(sleep|input)\(|stdin/.test(code));
      const inDask = frames.slice(0, frames.indexOf(place)).some(isDasks);
      if (inDask && frames[0]?.name !== "wait") found.inDask += sample.seconds;
      else if (inDask) found.waiting.add(place, sample.seconds);
      else if (!rests) found.working.add(place, sample.seconds);
    }
    return found;
  }

  private add(tally: GroupSamples, sample: Sample): void {
    const { seconds, cpu } = sample;
    const frames = this.model.samples.stacks.framesOf(sample.stack);
    tally.seconds += seconds;
    if (cpu !== undefined) {
      tally.cpu.used += cpu;
      tally.cpu.of += seconds;
    }
    const name = frames.findLast(({ user }) => user)?.name;
    if (name) tally.byFunction.set(name, (tally.byFunction.get(name) ?? 0) + seconds);
    if (!waitsForLock(sample, frames)) return;
    tally.lock.seconds += seconds;
    tally.lock.samples++;
    tally.lock.lines.add(usersFrame(frames), seconds);
  }
}
