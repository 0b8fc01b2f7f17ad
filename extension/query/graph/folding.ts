/** Folds a job's groups together until there are few enough to read. */
import { getOrAdd } from "../../common/maps.ts";
import type { Folding, Link } from "../../protocol/graph.ts";
import type { Group, Groups } from "./groups.ts";

/** More than these are hard to read, and take a layout longer than a moment. */
export const MOST_NODES = 100;
export const MOST_LINKS = 200;
/** Up to this many groups with one prefix at one depth are likely to be different arrays, and so stay apart. */
const FEW_SIBLINGS = 3;

export interface Folded {
  folding: Folding;
  nodes: { id: string; prefix: string; groups: Group[]; loops: boolean }[];
  /** By the id of a group. */
  nodeOf: Int32Array;
  links: Link[];
}

/** The longest way to each group from one that needs nothing. A cycle is cut at the group that was seen first. */
function depthsOf(groups: Group[]): Int32Array {
  const depths = new Int32Array(groups.length);
  const missing = new Int32Array(groups.length);
  const dependents = groups.map((): number[] => []);
  for (const { id, inputs } of groups) {
    missing[id] = inputs.size - Number(inputs.has(id));
    for (const input of inputs) if (input !== id) dependents[input]?.push(id);
  }
  const ready = groups.filter(({ id }) => missing[id] === 0).map(({ id }) => id);
  for (let uncut = 0; uncut < groups.length; uncut++) {
    for (let id = ready.pop(); id !== undefined; id = ready.pop()) {
      for (const next of dependents[id] ?? []) {
        if (missing[next] === 0) continue;
        depths[next] = Math.max(depths[next] as number, (depths[id] as number) + 1);
        missing[next] = (missing[next] as number) - 1;
        if (missing[next] === 0) ready.push(next);
      }
    }
    if (missing[uncut] !== 0) ready.push(uncut);
    missing[uncut] = 0;
  }
  return depths;
}

/** Makes one node of the groups that have the same label. */
function foldBy(
  groups: Group[],
  folding: Folding,
  labelOf: (group: Group) => string | number,
  prefixOf = (members: Group[]) => members[0]?.prefix ?? "",
): Folded {
  const members = [...bucketsOf(groups, labelOf).values()];
  const nodeOf = new Int32Array(groups.length);
  members.forEach((bucket, index) => {
    for (const { id } of bucket) nodeOf[id] = index;
  });
  const links: Link[] = [];
  const nodes = members.map((bucket, index) => {
    const needed = new Set<number>();
    for (const { inputs } of bucket) for (const input of inputs) needed.add(nodeOf[input] as number);
    const loops = needed.delete(index);
    for (const input of needed) links.push([input, index]);
    return { id: bucket[0]?.name ?? "", prefix: prefixOf(bucket), groups: bucket, loops };
  });
  return { folding, nodes, nodeOf, links };
}

function bucketsOf<Label>(groups: Group[], labelOf: (group: Group) => Label): Map<Label, Group[]> {
  const buckets = new Map<Label, Group[]>();
  for (const group of groups) getOrAdd(buckets, labelOf(group), (): Group[] => []).push(group);
  return buckets;
}

const stemOf = ({ prefix }: Group) => prefix.replace(/\d+/g, "#");

/** Keeps the `count` stems that were seen first, and makes one node of the rest. */
function byStem(groups: Group[], count: number): Folded {
  const stems = groups.map(stemOf);
  const kept = new Set([...new Set(stems)].slice(0, count));
  const labelOf = ({ id }: Group) => (kept.has(stems[id] as string) ? (stems[id] as string) : "");
  return foldBy(groups, "stems", labelOf, (members) => {
    const first = members[0] as Group;
    return labelOf(first) && members.every(({ prefix }) => prefix === first.prefix)
      ? first.prefix
      : labelOf(first);
  });
}

/** From the finest to the coarsest, which has one node. */
function* foldings(groups: Group[], byPrefix: boolean): Generator<Folded> {
  if (!byPrefix) {
    const depths = depthsOf(groups);
    const placeOf = ({ id, prefix }: Group) => `${depths[id]} ${prefix}`;
    const siblings = bucketsOf(groups, placeOf);
    const isCrowded = (group: Group) => (siblings.get(placeOf(group))?.length ?? 0) > FEW_SIBLINGS;
    if (siblings.size <= MOST_NODES) {
      const folding = groups.some(isCrowded) ? "siblings" : "groups";
      yield foldBy(groups, folding, (group) => (isCrowded(group) ? placeOf(group) : group.id));
      yield foldBy(groups, "siblings", placeOf);
    }
  }
  yield foldBy(groups, "prefixes", ({ prefix }) => prefix);
  for (let count = MOST_NODES - 1; ; count >>= 1) yield byStem(groups, count);
}

const kept = new WeakMap<Groups, { version: number; byPrefix: boolean; folded: Folded }>();

/** The finest folding that fits. It depends on neither the moment nor the filter, so the picture keeps its shape. */
export function fold(groups: Groups, byPrefix = false): Folded {
  const last = kept.get(groups);
  if (last?.version === groups.version && last.byPrefix === byPrefix) return last.folded;
  const candidates = foldings(groups.all, byPrefix);
  let folded: Folded;
  do folded = candidates.next().value;
  while (folded.nodes.length > MOST_NODES || folded.links.length > MOST_LINKS);
  kept.set(groups, { version: groups.version, byPrefix, folded });
  return folded;
}
