/** Each task's group, and which groups need which. It takes in only the keys and dependencies that are new. */
import { getOrAdd } from "../../common/maps.ts";
import type { Model } from "../../model/model.ts";
import { integers } from "../../model/store/columns.ts";
import { stepNameOf } from "../../protocol/keys.ts";

/** As in Dask: the tasks whose tuple keys begin with one name, or whose other keys have one prefix. */
export interface Group {
  id: number;
  name: string;
  prefix: string;
  firstKey: number;
  /** The ids of the groups that it needs, which may include itself. */
  inputs: Set<number>;
}

export class Groups {
  /** In the order in which they were first seen. */
  readonly all: Group[] = [];
  readonly named = new Map<string, Group>();
  /** By key. */
  readonly ofKey = integers();
  /** Changes whenever a group or a link between groups is added. */
  version = 0;
  private dependenciesTaken = 0;

  constructor(private readonly model: Model) {
    this.ofKey.push(0); // no key has the id 0
  }

  update(): this {
    const { tasks } = this.model;
    const { all, ofKey } = this;
    while (ofKey.length < tasks.keys.size) ofKey.push(this.groupFor(ofKey.length).id);
    this.dependenciesTaken = tasks.forEachDependency(this.dependenciesTaken, (input, dependent) => {
      const { inputs } = all[ofKey.get(dependent)] as Group;
      const needed = ofKey.get(input);
      if (inputs.has(needed)) return;
      inputs.add(needed);
      this.version++;
    });
    return this;
  }

  private groupFor(key: number): Group {
    const { tasks } = this.model;
    const text = tasks.keys.text(key);
    const step = stepNameOf(text);
    const name = step === text ? tasks.prefixOf(key) : step;
    return this.named.get(name) ?? this.add(name, key);
  }

  private add(name: string, firstKey: number): Group {
    const prefix = this.model.tasks.prefixOf(firstKey);
    const group = { id: this.all.length, name, prefix, firstKey, inputs: new Set<number>() };
    this.all.push(group);
    this.named.set(name, group);
    this.version++;
    return group;
  }
}

const kept = new WeakMap<Model, Groups>();

export function groupsOf(model: Model): Groups {
  return getOrAdd(kept, model, () => new Groups(model)).update();
}
