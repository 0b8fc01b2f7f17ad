/**
 * Lets a check judge logs. Its own detectors need what a log does not have, so the table of Dask's messages stands in.
 * `words/logs.ts` words these findings, whichever check they belong to.
 */
import { getOrAdd } from "../../common/maps.ts";
import type { Model } from "../../model/model.ts";
import type { LogFacts } from "../../protocol/logs.ts";
import type { Check, Detector } from "../engine/check.ts";
import { endVerdict } from "./ends.ts";
import { messageVerdicts } from "./messages.ts";
import type { Verdict } from "./verdict.ts";

/** Every check asks for the verdicts, and they are worked out once. */
const judged = new WeakMap<Model, Verdict[]>();

function verdictsOn(model: Model, patience: number): Verdict[] {
  const ends = model.logged.filter((event) => event.type === "logged-end");
  return [...messageVerdicts(model, patience), ...ends.map((end) => endVerdict(model, end))];
}

function detectorFor(id: string): Detector<LogFacts> {
  return {
    needs: ["lines"],
    watch: ({ model, patience, report }) => ({
      end() {
        const verdicts = getOrAdd(judged, model, () => verdictsOn(model, patience));
        for (const [at, { check, draft, end }] of verdicts.entries())
          if (check === id) report(String(at), draft, end);
      },
    }),
  };
}

export function withLogs(check: Check): Check {
  const own = check.detectors.map(
    ({ needs = [], watch }): Detector<unknown> => ({ needs: ["internals", ...needs], watch }),
  );
  return { ...check, detectors: [...own, detectorFor(check.id)] };
}
