/**
 * Stores a web of objects, with its cycles and with what is shared, and brings each back when it is first used.
 * An object becomes a record: its layout's number, and then its values, in which another object is its number as a
 * BigInt. Of a class's instance, only the fields that are asked for are brought back.
 */
import { getOrAdd } from "../../common/maps.ts";
import { firstIndex } from "../../common/search.ts";
import type { IndexFile, IndexWriter, Place } from "./file.ts";

/** Records are read in groups of about this many values. */
const GROUP_VALUES = 1500;

export type Class = abstract new (...args: never[]) => object;

/** For a class, and those derived from it, that is large enough to be read in parts. */
export interface Paging<T extends object = object, Stored = unknown> {
  of: Class;
  store(value: T, writer: IndexWriter): Stored;
  load(stored: Stored, file: IndexFile): T;
}

/** The classes that can be stored. Bundling changes their names, so they are known by their places here. */
export interface Classes {
  plain: Class[];
  paged: Paging[];
}

type Layout =
  | { kind: "array" | "map" | "set" | "bytes" | "object" }
  | { kind: "paged"; type: number }
  /** `linked` tells which fields hold other objects. */
  | { kind: "instance"; type: number; names: string[]; linked: boolean[] };

type Stored = [layout: number, ...values: unknown[]];

export interface Contents {
  layouts: Layout[];
  /** For each group, the number of its first record, and its place. */
  groups: [first: number, place: Place][];
}

const isObject = (value: unknown) =>
  (typeof value === "object" && value !== null) || typeof value === "function";

function describe(value: object, { plain, paged }: Classes, writer: IndexWriter): [Layout, unknown[]] {
  if (Array.isArray(value)) return [{ kind: "array" }, value];
  if (value instanceof Map) return [{ kind: "map" }, [...value.keys(), ...value.values()]];
  if (value instanceof Set) return [{ kind: "set" }, [...value]];
  if (ArrayBuffer.isView(value) || value instanceof Date) return [{ kind: "bytes" }, writer.addValue(value)];
  const type: Class = Object.getPrototypeOf(value)?.constructor ?? Object;
  const [names, values] = [Object.keys(value), Object.values(value)];
  if (type === Object) return [{ kind: "object" }, [...names, ...values]];
  const paging = paged.find(({ of }) => value instanceof of);
  if (paging) return [{ kind: "paged", type: paged.indexOf(paging) }, [paging.store(value, writer)]];
  if (!plain.includes(type)) throw new Error(`An index cannot store a ${type.name}.`);
  return [{ kind: "instance", type: plain.indexOf(type), names, linked: values.map(isObject) }, values];
}

/** It goes breadth first, so that the items of a list are read together. */
export function storeObjects(root: object, classes: Classes, writer: IndexWriter): Contents {
  const contents: Contents = { layouts: [], groups: [] };
  const [numbers, layouts] = [new Map([[root, 0]]), new Map<string, number>()];
  const link = (value: unknown) => {
    if (typeof value === "bigint") throw new Error("An index cannot store a BigInt.");
    return isObject(value) ? BigInt(getOrAdd(numbers, value as object, () => numbers.size)) : value;
  };
  let group = { first: 0, records: [] as Stored[], values: 0 };
  const endGroup = () => {
    contents.groups.push([group.first, writer.addValue(group.records)]);
    group = { first: group.first + group.records.length, records: [], values: 0 };
  };
  for (const object of numbers.keys()) {
    const [layout, values] = describe(object, classes, writer);
    const name = "type" in layout ? JSON.stringify(layout) : layout.kind;
    if (group.values > 0 && group.values + values.length > GROUP_VALUES) endGroup();
    group.values += 1 + values.length;
    group.records.push([
      getOrAdd(layouts, name, () => contents.layouts.push(layout) - 1),
      ...(layout.kind === "paged" ? values : values.map(link)),
    ]);
  }
  endGroup();
  return contents;
}

const VALUES = Symbol("the values of its record");
type Instance = { [VALUES]: unknown[] } & Record<string, unknown>;

function define(object: object, name: string, value: unknown): unknown {
  Object.defineProperty(object, name, { value, writable: true, enumerable: true, configurable: true });
  return value;
}

export class StoredObjects {
  private readonly objects = new Map<number, object>();
  private readonly groups = new Map<number, Stored[]>();
  private readonly prototypes = new Map<Layout, object>();

  constructor(
    private readonly file: IndexFile,
    private readonly contents: Contents,
    private readonly classes: Classes,
  ) {}

  get root(): object {
    return this.follow(0n) as object;
  }

  private follow(value: unknown): unknown {
    if (typeof value !== "bigint") return value;
    const number = Number(value);
    try {
      return this.objects.get(number) ?? this.load(number);
    } catch (error) {
      this.objects.delete(number); // it may be half filled
      throw error;
    }
  }

  private recordOf(number: number): Stored {
    const { groups } = this.contents;
    const index = firstIndex(groups.length, (i) => (groups[i]?.[0] ?? 0) > number) - 1;
    const [first, place] = groups[index] as Contents["groups"][number];
    return getOrAdd(this.groups, index, () => this.file.value<Stored[]>(place))[number - first] as Stored;
  }

  private load(number: number): object {
    const record = this.recordOf(number);
    const [layout, values] = [this.contents.layouts[record[0]] as Layout, record.slice(1)];
    const half = values.length / 2;
    // An object is kept before it is filled, since what it holds may lead back to it.
    const keep = <T extends object>(object: T): T => {
      this.objects.set(number, object);
      return object;
    };
    switch (layout.kind) {
      case "array":
        for (const [index, value] of keep(values).entries()) values[index] = this.follow(value);
        return values;
      case "set": {
        const set = keep(new Set());
        for (const value of values) set.add(this.follow(value));
        return set;
      }
      case "map": {
        const map = keep(new Map());
        for (let at = 0; at < half; at++) map.set(this.follow(values[at]), this.follow(values[half + at]));
        return map;
      }
      case "object": {
        const object = keep({});
        for (let at = 0; at < half; at++)
          define(object, values[at] as string, this.follow(values[half + at]));
        return object;
      }
      case "bytes":
        return keep(this.file.value<object>(values as Place));
      case "paged":
        return keep((this.classes.paged[layout.type] as Paging).load(values[0], this.file));
      case "instance": {
        const instance: Instance = keep(Object.create(this.prototypeFor(layout)));
        instance[VALUES] = values;
        for (const [at, name] of layout.names.entries()) if (!layout.linked[at]) instance[name] = values[at];
        return instance;
      }
    }
  }

  /** It has an accessor for each linked field, which puts the field in its own place on first use. */
  private prototypeFor(layout: Layout & { kind: "instance" }): object {
    return getOrAdd(this.prototypes, layout, () => {
      const prototype = Object.create((this.classes.plain[layout.type] as Class).prototype);
      const follow = (value: unknown) => this.follow(value);
      for (const [at, name] of layout.names.entries()) {
        if (!layout.linked[at]) continue;
        Object.defineProperty(prototype, name, {
          get(this: Instance) {
            return define(this, name, follow(this[VALUES][at]));
          },
          set(this: Instance, value: unknown) {
            define(this, name, value);
          },
        });
      }
      return prototype;
    });
  }
}
