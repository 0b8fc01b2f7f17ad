/** Sorts tasks into groups by prefix and line, under the names that the user wrote. */
import { getOrAdd } from "../../common/maps.ts";
import type { Model } from "../../model/model.ts";
import type { EventOf } from "../../protocol/events.ts";
import type { Source } from "../../protocol/findings.ts";
import { prefixOf, stepNameOf } from "../../protocol/keys.ts";
import type { GroupName } from "../../protocol/profile.ts";
import { builtOf, lineOfStep } from "../facts/provenance.ts";
import type { Attempt } from "./attempts.ts";

export interface Group extends GroupName {
  id: number;
  /** Whether `source` built a step of a lazy collection. Otherwise it submitted the tasks. */
  lazy: boolean;
  /** What its first task is made of. */
  step: EventOf<"step"> | undefined;
  /** In the order of their starts. */
  attempts: Attempt[];
}

export function groupName({ prefix, taskPrefix, source }: GroupName): GroupName {
  return { prefix, taskPrefix, source };
}

/** Only a name that says something: not `<lambda>` or `__call__`. */
const isTelling = (name: string) => /^_?\p{L}/u.test(name);

export class Groups {
  readonly all: Group[] = [];
  private readonly ofKey = new Map<number, Group>();
  private readonly ofStep = new Map<string, Group>();
  private readonly byName = new Map<string, Group>();

  constructor(private readonly model: Model) {}

  stepOf(key: number): EventOf<"step"> | undefined {
    const { workload, tasks } = this.model;
    const text = this.model.keyText(key);
    return workload.steps.get(text.startsWith("(") ? stepNameOf(text) : tasks.prefixOf(key));
  }

  of(key: number): Group {
    const text = this.model.keyText(key);
    if (!text.startsWith("(")) return getOrAdd(this.ofKey, key, () => this.find(key));
    return getOrAdd(this.ofStep, stepNameOf(text), () => this.find(key));
  }

  private find(key: number): Group {
    const { model } = this;
    const [taskPrefix, step] = [model.tasks.prefixOf(key), this.stepOf(key)];
    const functions = step?.functions.filter(isTelling) ?? this.sampledFunction(key);
    const own = functions.find((name) => taskPrefix.includes(name)) ?? functions[0];
    // A function that is submitted under a key of the user's choosing keeps that name.
    const isHidden = own !== undefined && (model.keyText(key).startsWith("(") || taskPrefix.includes(own));
    // A fused task is named for its last step, but the one that reads or makes its data says more.
    const reading = own === undefined && this.isRoot(key) ? step?.first[0] : undefined;
    const prefix = isHidden ? own : reading ? prefixOf(reading) : taskPrefix;
    const read = reading && lineOfStep(model.origins, reading);
    const built = read || (model.origins.version === 0 ? null : this.builtLine(key, own, step));
    const source = built ?? model.tasks.sourceOf(key);
    return getOrAdd(this.byName, JSON.stringify([prefix, taskPrefix, source]), () => {
      const group = { id: this.all.length, prefix, taskPrefix, source, lazy: !!built, step, attempts: [] };
      this.all.push(group);
      return group;
    });
  }

  /** Whether a task needs no chunk of another step. It may need the object that its data is read from. */
  isRoot(key: number): boolean {
    const { model } = this;
    return model.tasks
      .declarationAt(key)
      .dependencies.every((input) => /^original-/.test(model.keyText(input)));
  }

  /** For a recording that does not say what its tasks are made of. */
  private sampledFunction(key: number): string[] {
    const { samples, roster } = this.model;
    if (roster.incarnations.some(({ node }) => node?.about?.cores)) return [];
    const outermost = samples
      .ofTask(key)
      .map(({ stack }) => samples.stacks.framesOf(stack).findLast(({ user }) => user));
    return outermost.flatMap((frame) => (frame && isTelling(frame.name) ? frame.name : []));
  }

  /** Of a fused task, the line of the step that has the user's function, or else of its first step. */
  private builtLine(key: number, own: string | undefined, step: Group["step"]): Source | null {
    const { origins } = this.model;
    const named = step?.parts.filter((part) => prefixOf(part) === own) ?? [];
    const anywhere = own === undefined || !step?.parts.length ? [] : origins.linesWithPrefix(own);
    const lines = [
      ...named.map((part) => lineOfStep(origins, part)),
      anywhere.length === 1 ? anywhere[0] : undefined,
      builtOf(this.model, key, []),
      ...[...(step?.first ?? []), ...(step?.parts ?? [])].map((part) => lineOfStep(origins, part)),
    ];
    return lines.find(Boolean) ?? null;
  }
}
