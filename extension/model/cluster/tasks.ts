/** What is known of each key apart from its states: prefix, inputs, restrictions, and who submitted it. */

import { getOrAdd } from "../../common/maps.ts";
import type { EventOf, Restrictions } from "../../protocol/events.ts";
import type { Source } from "../../protocol/findings.ts";
import { prefixOf } from "../../protocol/keys.ts";
import { MalformedEvent } from "../malformed.ts";
import { integers, reals } from "../store/columns.ts";
import { Interner } from "../store/hashing.ts";

export interface Declaration {
  dependencies: Int32Array;
  restrictions: Restrictions | undefined;
}

/** A row has them as JSON text, which the schema does not look into. */
function parseRestrictions(text: string): Restrictions {
  const isTexts = (list: unknown) => Array.isArray(list) && list.every((item) => typeof item === "string");
  try {
    const { workers, hosts, resources, loose } = JSON.parse(text) as Restrictions;
    if (!isTexts(workers) || !isTexts(hosts)) throw new Error("workers and hosts must be lists of names");
    return { workers, hosts, resources: { ...resources }, loose };
  } catch (error) {
    throw new MalformedEvent(`a task's restrictions cannot be read: ${(error as Error).message}`);
  }
}

export class Tasks {
  readonly keys = new Interner();
  readonly prefixes = new Interner();
  /** How many distinct keys a scheduler has known. */
  count = 0;
  readonly sites: Source[] = [{ file: "", line: 0 }];

  // By key.
  /** The size of its latest result. */
  readonly bytes = reals();
  private readonly prefix = integers();
  private readonly declaration = integers();
  private readonly firstDependent = integers();
  /** The line that submitted it. It is negative if it was inherited from a task downstream. */
  private readonly site = integers();

  // By declaration, from 1. A key that is submitted again with other inputs gets another.
  private readonly declared = { time: reals(), end: integers(), limits: integers(), previous: integers() };
  // By dependency.
  private readonly inputs = integers();
  private readonly dependent = integers();
  private readonly nextDependent = integers();

  private readonly limits = new Interner();
  private readonly parsedLimits = new Map<number, Restrictions>();
  private readonly siteIds = new Map<string, number>();

  constructor() {
    for (const column of [...Object.values(this.declared), this.inputs, this.dependent, this.nextDependent])
      column.push(0);
    this.declared.end.set(0, 1);
  }

  declare(event: EventOf<"task">, key: number): void {
    this.meet(key, event.prefix);
    const inputs = event.dependencies.map((input) => this.keys.id(input));
    const limits = this.limits.id(event.restrictions);
    if (limits !== 0) getOrAdd(this.parsedLimits, limits, () => parseRestrictions(event.restrictions));
    const previous = this.declaration.get(key);
    const old = previous === 0 ? undefined : new Set(this.inputsOf(previous));
    const same = old?.size === inputs.length && inputs.every((input) => old.has(input));
    if (!same || this.declared.limits.get(previous) !== limits) {
      for (const input of inputs) {
        const edge = this.inputs.push(input);
        this.dependent.push(key);
        this.nextDependent.push(this.firstDependent.get(input));
        if (!old?.has(input)) this.firstDependent.set(input, edge);
      }
      this.declared.end.push(this.inputs.length);
      this.declared.limits.push(limits);
      this.declared.previous.push(previous);
      this.declaration.set(key, this.declared.time.push(event.time));
    }
    if (inputs.length > 0) this.handDownSite(key);
  }

  /** Counts a key the first time that a scheduler has it, and files it under the prefix that the scheduler gave. */
  meet(key: number, prefix = ""): void {
    if (this.prefix.get(key) === 0) this.count++;
    this.prefix.set(key, prefix ? this.prefixes.id(prefix) : this.prefixId(key));
  }

  submitted({ keys, file, line }: EventOf<"submit">): void {
    if (!file) return;
    const site = getOrAdd(this.siteIds, `${line}:${file}`, () => this.sites.push({ file, line }) - 1);
    for (const text of keys) {
      const key = this.keys.id(text);
      this.site.set(key, site);
      this.handDownSite(key);
    }
  }

  /** A worker or a client can tell of a key before its scheduler does. Until then, the prefix is read from the key. */
  prefixId(key: number): number {
    return this.prefix.get(key) || (key && this.prefixes.id(prefixOf(this.keys.text(key))));
  }
  prefixOf(key: number): string {
    return this.prefixes.text(this.prefixId(key));
  }
  siteId(key: number): number {
    return Math.abs(this.site.get(key));
  }
  sourceOf(key: number): Source | null {
    return this.siteId(key) === 0 ? null : (this.sites[this.siteId(key)] ?? null);
  }

  declarationAt(key: number, time = Number.POSITIVE_INFINITY): Declaration {
    let index = this.declaration.get(key);
    while (this.declared.time.get(index) > time && this.declared.previous.get(index) !== 0) {
      index = this.declared.previous.get(index);
    }
    return {
      dependencies: this.inputsOf(index),
      restrictions: this.parsedLimits.get(this.declared.limits.get(index)),
    };
  }

  /** Every key that has ever needed this one. */
  dependentsOf(key: number): number[] {
    const keys = [];
    for (let edge = this.firstDependent.get(key); edge !== 0; edge = this.nextDependent.get(edge)) {
      keys.push(this.dependent.get(edge));
    }
    return keys;
  }

  /** Visits each dependency but the first `skipped`, in the order of their declarations. Returns how many there are. */
  forEachDependency(skipped: number, visit: (input: number, dependent: number) => void): number {
    const { inputs, dependent } = this;
    for (let edge = skipped + 1; edge < inputs.length; edge++) visit(inputs.get(edge), dependent.get(edge));
    return inputs.length - 1;
  }

  private inputsOf(declaration: number): Int32Array {
    const { end } = this.declared;
    return this.inputs.values.subarray(end.get(Math.max(0, declaration - 1)), end.get(declaration));
  }

  /** Only a graph's outputs are submitted by name, so the tasks upstream inherit their line. */
  private handDownSite(from: number): void {
    const site = this.siteId(from);
    if (site === 0 || this.declaration.get(from) === 0) return;
    const pending = [from];
    for (let key = pending.pop(); key !== undefined; key = pending.pop()) {
      for (const input of this.inputsOf(this.declaration.get(key))) {
        if (this.site.get(input) !== 0) continue;
        this.site.set(input, -site);
        pending.push(input);
      }
    }
  }
}
