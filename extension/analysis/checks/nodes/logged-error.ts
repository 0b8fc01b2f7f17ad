import type { LogFacts } from "../../../protocol/logs.ts";
import { describeLogged } from "../../../words/logs.ts";
import type { Check } from "../../engine/check.ts";

/** Its one detector is the one that `logs/with-logs.ts` gives every check. */
export const loggedError: Check<LogFacts> = {
  id: "logged-error",
  title: "An error was logged",
  docs: {
    group: "nodes",
    finds:
      "In logs, an error or a traceback that belongs to no other check, whether it is Dask's or the job's. Those with one text make one finding, with their count and first time.",
    ignores:
      "An exception that another finding shows already. A closed comm, a cancellation, and a warning that is not in [Dask's messages](log-messages.md) are notes.",
    remedy:
      "Read the log from the line that the finding names. The first error is the likeliest cause of the rest.",
  },
  detectors: [],
  describe: (facts) => describeLogged(facts, "logged-error"),
};
