/**
 * Lets a check judge logs. Its own detectors need what a log does not have, so the table of Dask's messages stands in.
 * `words/logs.ts` words these findings, whichever check they belong to.
 */
import type { LogFacts } from "../../protocol/logs.ts";
import type { Check, Detector } from "../engine/check.ts";
import { endVerdict } from "./ends.ts";
import { messageVerdicts } from "./messages.ts";

function detectorFor(id: string): Detector<LogFacts> {
  return {
    needs: ["lines"],
    watch: ({ model, patience, report }) => ({
      end() {
        const ends = model.logged.filter((event) => event.type === "logged-end");
        const verdicts = [...messageVerdicts(model, patience), ...ends.map((end) => endVerdict(model, end))];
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
