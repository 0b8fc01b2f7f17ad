/** Matches two runs by prefix and line, so that hashes and moved lines make no difference. */

import { group, sum } from "d3-array";
import type { Analysis } from "../../analysis/engine/analysis.ts";
import type { FindingData } from "../../analysis/engine/ledger.ts";
import type { ComparisonData, Pair, PrefixChange, Turnover } from "../../protocol/comparison.ts";
import type { Blind, InsightData, PrefixProfile } from "../../protocol/profile.ts";
import { findings, summary } from "../findings.ts";
import { fingerprintOf } from "../fingerprint.ts";
import { profile } from "./profile.ts";

export type Compared = ComparisonData<FindingData, InsightData> & { blind: Pair<Blind[]> };

const both = <T, R>({ before, after }: Pair<T>, change: (side: T) => R): Pair<R> => ({
  before: change(before),
  after: change(after),
});

/** A job may have been run from another folder. */
const fileOf = ({ source }: PrefixProfile) => source?.file.split(/[\\/]/).at(-1) ?? "";

/** The groups of one prefix, by line, in the order of their files and lines. */
function byLine(prefixes: PrefixProfile[] = []): PrefixProfile[][] {
  const inOrder = prefixes.toSorted(
    (a, b) => fileOf(a).localeCompare(fileOf(b), "en") || (a.source?.line ?? 0) - (b.source?.line ?? 0),
  );
  return [...group(inOrder, (each) => `${fileOf(each)}:${each.source?.line}`).values()];
}

function changeOf(prefix: string, sides: Pair<PrefixProfile[]>): PrefixChange {
  const measures = (own: PrefixProfile[]) => ({
    runs: sum(own, ({ runs }) => runs),
    seconds: sum(own, ({ seconds }) => seconds),
    bytes: sum(own, ({ bytes }) => bytes),
  });
  return { prefix, source: (sides.after[0] ?? sides.before[0])?.source ?? null, ...both(sides, measures) };
}

/** Editing a script moves its lines, but seldom reorders them. If their number has changed, the prefix counts as one. */
function changesOf(prefixes: Pair<PrefixProfile[]>): PrefixChange[] {
  const byPrefix = both(prefixes, (all) => group(all, ({ prefix }) => prefix));
  return [...new Set([...byPrefix.before.keys(), ...byPrefix.after.keys()])].flatMap((prefix) => {
    const lines = both(byPrefix, (all) => byLine(all.get(prefix)));
    if (lines.before.length !== lines.after.length)
      return changeOf(
        prefix,
        both(lines, (own) => own.flat()),
      );
    return lines.before.map((_, index) =>
      changeOf(
        prefix,
        both(lines, (own) => own[index] ?? []),
      ),
    );
  });
}

function turnover<T>(items: Pair<T[]>, nameOf: (item: T) => string): Turnover<T> {
  const names = both(items, (all) => new Set(all.map(nameOf)));
  return {
    gone: items.before.filter((item) => !names.after.has(nameOf(item))),
    new: items.after.filter((item) => !names.before.has(nameOf(item))),
  };
}

export function compare(runs: Pair<Analysis>): Compared {
  const profiles = both(runs, (analysis) => profile(analysis));
  const moved = ({ before, after }: PrefixChange) => Math.abs(after.seconds - before.seconds);
  return {
    outcome: both(runs, (analysis) => summary(analysis).outcome.state),
    seconds: both(profiles, ({ seconds }) => seconds),
    peakBytes: both(profiles, ({ peak }) => peak.bytes),
    time: both(profiles, ({ time }) => time),
    prefixes: changesOf(both(profiles, ({ prefixes }) => prefixes)).sort((a, b) => moved(b) - moved(a)),
    findings: turnover(
      both(runs, (analysis) => findings(analysis).items),
      fingerprintOf,
    ),
    insights: turnover(
      both(profiles, ({ insights }) => insights),
      ({ id, prefix }) => `${id} ${prefix}`,
    ),
    blind: both(profiles, ({ blind }) => blind),
  };
}
