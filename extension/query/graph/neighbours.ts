/** One task among its inputs and dependents, beside the other tasks of its group. */
import type { Analysis } from "../../analysis/engine/analysis.ts";
import {
  type Link,
  type Neighbourhood,
  type NeighbourhoodRequest,
  STANDINGS,
  type Standing,
  type TaskNode,
} from "../../protocol/graph.ts";
import type { Scope } from "../filtered.ts";
import { Census, namedCounts, troubleOf } from "./census.ts";
import { codeOf, standingOf } from "./standings.ts";

export const TASKS_LISTED = 50;
/** How many steps away the furthest neighbours are. */
const REACH = 2;
/** The standings that are most worth a look come last. */
const TELLING: Standing[] = ["waiting", "queued", "processing", "unfinished", "no-worker", "erred"];
/** More than any task has run. */
const AGE_SECONDS = 1e8;

/** Scores tasks by how much they are worth a look. */
function scorer({ analysis, findings, codes, seconds }: Census, favoured: string[]): (key: number) => number {
  const ranks = new Uint8Array(codes.length);
  for (const finding of findings)
    for (const key of analysis.ledger.keysOf(finding)) ranks[key] = TELLING.length + 1;
  for (const key of favoured) ranks[analysis.model.tasks.keys.find(key) ?? 0] = 2 * (TELLING.length + 1);
  const ofCode = new Uint8Array(STANDINGS.length + 1);
  for (const [index, standing] of TELLING.entries()) ofCode[codeOf(standing)] = index + 1;
  return (key) =>
    ((ranks[key] as number) + (ofCode[codes[key] as number] as number)) * AGE_SECONDS +
    (seconds[key] as number);
}

/** The `count` keys with the highest scores, without sorting them all. Of equals, the earlier comes first. */
function best(keys: number[], count: number, score: (key: number) => number): number[] {
  let kept: number[] = [];
  let least = -1;
  const trimmed = () => kept.sort((a, b) => score(b) - score(a)).slice(0, count);
  for (const key of keys) {
    if (score(key) <= least || kept.push(key) < 4 * count) continue;
    kept = trimmed();
    least = score(kept.at(-1) as number);
  }
  return trimmed();
}

function taskNode(census: Census, key: number): TaskNode {
  const { model, ledger } = census.analysis;
  return {
    key: model.keyText(key),
    group: census.groupOf(key),
    standing: standingOf(census.codes[key] as number),
    seconds: census.seconds[key] as number,
    matches: census.matches(key),
    trouble: troubleOf(census.findings.filter((finding) => ledger.keysOf(finding).has(key))),
  };
}

function surroundings(
  census: Census,
  centre: number,
  breadth: number,
  score: (key: number) => number,
): Pick<Neighbourhood, "nodes" | "links"> {
  const { tasks } = census.analysis.model;
  const inputsOf = (key: number) => [...tasks.declarationAt(key, census.at).dependencies];
  const shown = [centre];
  const omissions: { keys: number[]; beside: number[]; upstream: boolean }[] = [];
  for (const upstream of [true, false]) {
    const step = (key: number) => (upstream ? inputsOf(key) : tasks.dependentsOf(key));
    let ring = [centre];
    for (let distance = 1; distance <= REACH; distance++) {
      const next = ring.map(step);
      const all = [...new Set(next.flat())].filter((key) => !shown.includes(key));
      const taken = best(all, all.length > breadth ? breadth - 1 : breadth, score);
      shown.push(...taken.toSorted((a, b) => a - b));
      const beside = ring.filter((_, index) => next[index]?.some((key) => !shown.includes(key)));
      if (beside.length > 0)
        omissions.push({ keys: all.filter((key) => !taken.includes(key)), beside, upstream });
      ring = taken;
    }
  }
  const nodes: Neighbourhood["nodes"] = shown.map((key) => taskNode(census, key));
  const links = shown.flatMap((key, to) =>
    inputsOf(key)
      .filter((input) => shown.includes(input))
      .map((input): Link => [shown.indexOf(input), to]),
  );
  for (const { keys, beside, upstream } of omissions) {
    const counts = new Array<number>(STANDINGS.length + 1).fill(0);
    for (const code of keys.map((key) => census.codes[key] || codeOf("absent")))
      counts[code] = (counts[code] ?? 0) + 1;
    const rest = nodes.push({ omitted: keys.length, standings: namedCounts(counts) }) - 1;
    for (const index of beside.map((key) => shown.indexOf(key)))
      links.push(upstream ? [rest, index] : [index, rest]);
  }
  return { nodes, links };
}

/**
 * Where there is no room for every neighbour, the `favoured` keys are kept first.
 * Undefined if the source has no such task or group.
 */
export function neighbourhood(
  analysis: Analysis,
  request: Scope & NeighbourhoodRequest,
  favoured: string[] = [],
): Neighbourhood | undefined {
  const census = new Census(analysis, request);
  const asked = analysis.model.tasks.keys.find(request.task ?? "");
  const member = asked ?? census.groups.named.get(request.group ?? "")?.firstKey;
  if (member === undefined) return undefined;
  const node = census.nodeOf(member);
  const members: number[] = [];
  for (let key = 1; key < census.codes.length; key++)
    if (census.codes[key] !== 0 && census.nodeOf(key) === node && census.matches(key)) members.push(key);
  const score = scorer(census, favoured);
  const listed = best(members, TASKS_LISTED, score);
  const centre = asked ?? listed[0] ?? member;
  return {
    group: census.nodes()[node] as Neighbourhood["group"],
    listed: listed.map((key) => taskNode(census, key)),
    key: analysis.model.keyText(centre),
    ...surroundings(census, centre, request.breadth, score),
  };
}
