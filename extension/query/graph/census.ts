/** Every task at one moment and through one filter, and their tallies for each node of the folded graph. */
import type { Analysis } from "../../analysis/engine/analysis.ts";
import type { FindingData } from "../../analysis/engine/ledger.ts";
import { builtOf } from "../../analysis/facts/provenance.ts";
import type { Model } from "../../model/model.ts";
import type { Source } from "../../protocol/findings.ts";
import { type GraphRequest, type GroupNode, STANDINGS, type Trouble } from "../../protocol/graph.ts";
import { filtered, type Scope } from "../filtered.ts";
import { type Folded, fold } from "./folding.ts";
import { type Group, type Groups, groupsOf } from "./groups.ts";
import { codeOf, secondsAt, standingsAt } from "./standings.ts";

/** A node has a line if this many of its groups agree on one. */
const SOURCES_COMPARED = 20;
const CODES = STANDINGS.length + 1;

/** By key: whether any of its rows matches. Undefined if there is no filter. */
function matchesOf(model: Model, text: string | undefined): Uint8Array | undefined {
  const { timeline } = filtered(model, text);
  if (timeline === model.timeline) return undefined;
  const matches = new Uint8Array(model.tasks.keys.size);
  const [rows, keys] = [timeline.rows(), model.history.key.values];
  for (let index = 0; index < rows.length; index++) matches[keys[rows[index] as number] as number] = 1;
  return matches;
}

function sourceOf(model: Model, groups: Group[]): Source | null {
  const [first = null, ...others] = groups
    .slice(0, SOURCES_COMPARED)
    .map(({ firstKey }) => builtOf(model, firstKey, []) ?? model.tasks.sourceOf(firstKey));
  return others.every((other) => other?.file === first?.file && other?.line === first?.line) ? first : null;
}

/** `counts` is by code. */
export function namedCounts(counts: ArrayLike<number>): GroupNode["standings"] {
  return Object.fromEntries(
    STANDINGS.flatMap((name, index) => (counts[index + 1] ? [[name, counts[index + 1]]] : [])),
  );
}

export function troubleOf(findings: FindingData[]): Trouble[] {
  return findings
    .filter((finding, index) => findings.findIndex(({ check }) => check === finding.check) === index)
    .map(({ check, severity }) => ({ check, severity }));
}

export class Census {
  readonly groups: Groups;
  readonly folded: Folded;
  readonly at: number;
  /** The warnings and errors that had begun, worst first. */
  readonly findings: FindingData[];
  // By key.
  readonly codes: Uint8Array;
  readonly seconds: Float32Array;
  private readonly mask: Uint8Array | undefined;

  constructor(
    readonly analysis: Analysis,
    { filter, at = analysis.model.now, byPrefix }: Scope & GraphRequest,
  ) {
    const { model } = analysis;
    this.at = Math.min(at, model.now);
    this.groups = groupsOf(model);
    this.folded = fold(this.groups, byPrefix);
    this.findings = analysis.findings().filter(({ severity, start }) => severity !== "info" && start <= at);
    this.codes = standingsAt(model, this.at);
    this.seconds = secondsAt(model, this.at);
    this.mask = matchesOf(model, filter);
  }

  matches(key: number): boolean {
    return this.mask === undefined || this.mask[key] === 1;
  }

  /** The index of its node. */
  nodeOf(key: number): number {
    return this.folded.nodeOf[this.groups.ofKey.get(key)] as number;
  }

  /** The id of its node. */
  groupOf(key: number): string {
    return this.folded.nodes[this.nodeOf(key)]?.id ?? "";
  }

  /** One pass over every key. */
  nodes(): GroupNode[] {
    const { codes, seconds, folded } = this;
    const { model, ledger } = this.analysis;
    const { length } = folded.nodes;
    // In each node's counts, the place of code 0 is for the tasks that do not match.
    const counts = new Int32Array(length * CODES);
    const [times, bytes] = [new Float64Array(length), new Float64Array(length)];
    const inMemory = codeOf("memory");
    for (let key = 1; key < codes.length; key++) {
      if (codes[key] === 0) continue;
      const node = this.nodeOf(key);
      const code = this.matches(key) ? (codes[key] as number) : 0;
      counts[node * CODES + code] = (counts[node * CODES + code] as number) + 1;
      if (code !== 0) times[node] = (times[node] as number) + (seconds[key] as number);
      if (code === inMemory) bytes[node] = (bytes[node] as number) + model.tasks.bytes.get(key);
    }
    const findings = folded.nodes.map(() => new Set<FindingData>());
    for (const finding of this.findings)
      for (const key of ledger.keysOf(finding))
        if (key && this.matches(key)) findings[this.nodeOf(key)]?.add(finding);
    return folded.nodes.map(({ id, prefix, groups, loops }, index) => {
      const own = counts.subarray(index * CODES, (index + 1) * CODES);
      const total = own.reduce((sum, count) => sum + count);
      return {
        id,
        prefix,
        groups: groups.length,
        total,
        matching: total - (own[0] as number),
        standings: namedCounts(own),
        seconds: times[index] as number,
        bytes: bytes[index] as number,
        source: sourceOf(model, groups),
        loops,
        trouble: troubleOf([...(findings[index] ?? [])]),
      };
    });
  }
}
