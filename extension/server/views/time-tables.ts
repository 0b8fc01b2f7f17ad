/** The Time tab's tables: the budget, the critical path by prefix, and what if. */
import { ALL_USES, type BudgetPart, DELAYS, USES, type Use } from "../../protocol/profile.ts";
import type { PathPart, TimeTables } from "../../protocol/profile-views.ts";
import * as query from "../../query/index.ts";
import { DELAY_NAMES, predictionText, USE_NAMES } from "../../words/profile.ts";
import { toneFinder } from "./profile.ts";

/** A smaller part of the budget or of the path is not named. */
const NAMED_SHARE = 0.005;

function budgetOf(uses: Record<Use, number>): TimeTables["budget"] {
  const secondsOf = (some: Use[]) => some.reduce((sum, use) => sum + uses[use], 0);
  const least = NAMED_SHARE * secondsOf(ALL_USES);
  return [...new Set<BudgetPart>(Object.values(USES))].map((part) => {
    const own = ALL_USES.filter((use) => USES[use] === part);
    const reasons = own
      .filter((use) => uses[use] > least)
      .map((use) => ({ name: USE_NAMES[use], tone: `use-${use}` as const, seconds: uses[use] }));
    return { part, seconds: secondsOf(own), reasons: reasons.sort((a, b) => b.seconds - a.seconds) };
  });
}

function pathOf(profile: query.Profiled): PathPart[] {
  const { groups, delays } = query.pathTotals(profile);
  const toneOf = toneFinder(profile.analysis);
  const parts: PathPart[] = [
    ...groups.map(({ prefix, taskPrefix, ...rest }) => ({ ...rest, name: prefix, tone: toneOf(taskPrefix) })),
    ...DELAYS.map((delay) => ({
      name: DELAY_NAMES[delay],
      tone: `delay-${delay}` as const,
      seconds: delays[delay],
      tasks: 0,
      source: null,
    })),
  ];
  return parts
    .filter(({ seconds }) => seconds > NAMED_SHARE * profile.data.seconds)
    .sort((a, b) => b.seconds - a.seconds);
}

export function timeTables(profile: query.Profiled, interval: query.Interval): TimeTables {
  const { seconds, whatIf } = profile.data;
  return {
    budget: budgetOf(query.usesBetween(profile, interval)),
    seconds,
    path: pathOf(profile),
    whatIf: whatIf.map((each) => ({ change: predictionText(each), seconds: each.seconds })),
  };
}
