/** Futures that a client lets go of. */
import { type Case, onReleases } from "../case.ts";

export const FUTURES: Case[] = [
  ...onReleases(["newest", "2022.6.0"], {
    run: "futures never_kept",
    prints: "None",
    outcome: "unfinished",
    headline: /the futures of `export-\d+`.* were dropped/,
    findings: [
      {
        check: "dropped-futures",
        severity: "warning",
        key: /^export/,
        keyCount: 20,
        says: /garbage-collected/,
        line: "submits: never_kept",
      },
    ],
  }),
  {
    run: "futures only_the_total_kept",
    prints: "timed out",
    outcome: "unfinished",
    headline: /waited .* for `total`, which needed/,
    findings: [
      { check: "dropped-futures", severity: "info", key: "total", keyCount: 1, line: "submits: only_total" },
    ],
  },
  {
    run: "futures kept_for_a_while",
    prints: "None",
    outcome: "unfinished",
    findings: [
      { check: "dropped-futures", severity: "warning", says: /never ran/, line: "submits: a_while" },
    ],
  },
  ...onReleases(["newest", "2022.6.0"], {
    run: "futures let_go_on_purpose",
    prints: "8",
    headline: /cancelled/,
    findings: [],
    nearMisses: {
      "dropped-futures": "Futures are cancelled, released, raced, fired and forgotten, or needed by another.",
    },
  }),
];
