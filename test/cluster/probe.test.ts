/** Some cases of the corpus, run live, so that a probe that stops reporting a fault is noticed at once. */
import { test } from "vitest";
import { caseNamed } from "../corpus/cases.ts";
import { watch } from "../corpus/record.ts";
import { replay } from "../support/corpus.ts";
import { differences } from "../support/expectations.ts";

/** The cheapest case for each kind of evidence. `npm run corpus:verify` runs them all. */
const EVIDENCE = {
  "failed transitions": ["invalid_transition-2024.1.0", "invalid_transition-2025.1.0"],
  "senders and lost messages": ["senders_alone"],
  "handlers that raise": ["handler_error-2022.6.0"],
  "stale objects": ["stale_thief-2022.6.0"],
  "failures of validate_state": ["fault_behind_a_wrong_count-2022.4.2"],
  "what running tasks wait for": ["resource_deadlock"],
  "connections that get no answer": ["unreachable-2022.6.0"],
  "the thread that keeps the GIL": ["task_computes"],
  "the task that ends its worker": ["exits-2022.6.0"],
  "workers that cannot start": ["refused_starts-2022.6.0"],
  "results that cannot be gathered": ["result_cannot_be_pickled"],
  "the versions of packages": ["harmless_difference"],
  "workers that have a PYTHONPATH of their own": ["own_pythonpath"],
  "what happened while the route to it was cut": ["proxy_returns"],
};

for (const [evidence, names] of Object.entries(EVIDENCE)) {
  for (const name of names) {
    test(`the probe reports ${evidence}, in ${name}`, async ({ expect }) => {
      const each = caseNamed(name);
      const { notes, content } = await watch(each);
      const answers = await replay(content);
      // Other tests run beside this one. A note that a node was slow to start, or to be heard, is then true.
      const findings = answers.findings.filter(
        ({ check, severity }) => check !== "loop-stalled" || severity !== "info",
      );
      expect(differences(each, notes, { ...answers, findings })).toEqual([]);
    });
  }
}
